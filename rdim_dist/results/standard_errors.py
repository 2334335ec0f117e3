"""The standard errors of a fit, from the evaluations of its run."""

import math
from typing import Any

import numpy as np

from rdim_dist.arrays import FloatArray, IntArray
from rdim_dist.problem.outcomes.evaluations import Pages
from rdim_dist.results.tally import Tally
from rdim_dist.results.uncertainty import uncertainty


def standard_errors(tally: Tally, pages: Pages) -> dict[str, Any]:
    """`stderr` in the shape of `x`, and in `stderr_notes` why a variable has none."""
    judge, best = tally.judge, tally.best
    roles, matcher = judge.roles, judge.matcher
    if best is None or math.isnan(best.value) or matcher is None or roles.match is None:
        return {"stderr": None, "stderr_notes": {}}
    # Series are large, so the pages are read twice rather than kept.
    parts = [(page.ids, page.rows, judge.verdict(page).values) for page in pages()]
    ids, rows, misfits = map(np.concatenate, zip(*parts, strict=True))
    ids, rows, misfits = (column[~np.isnan(misfits)] for column in (ids, rows, misfits))

    def residuals_at(indices: IntArray) -> FloatArray:
        chosen = (page.take(np.isin(page.ids, ids[indices])) for page in pages())
        return np.vstack([matcher.residuals(page) for page in chosen if page.count])

    index = int(np.flatnonzero(ids == best.id)[0])
    found = uncertainty(roles.space, rows, misfits, index, residuals_at, roles.match.has_sigma)
    errors = [error if math.isfinite(error) else None for error in found.errors.tolist()]
    x, by_name = roles.space.plain(best.row), dict(zip(roles.space.names, errors, strict=True))
    if isinstance(x, list):
        return {"stderr": errors, "stderr_notes": found.reasons}
    notes = {name: reason for name, reason in found.reasons.items() if name in x}
    return {"stderr": {name: by_name[name] for name in x}, "stderr_notes": notes}

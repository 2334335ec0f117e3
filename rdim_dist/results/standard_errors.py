"""What a fit's result says of its uncertainty, from the evaluations of its run."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rdim_dist.arrays import FloatArray, IntArray
from rdim_dist.problem.outcomes.evaluations import Pages
from rdim_dist.results.jacobian import JACOBIAN
from rdim_dist.results.tally import Tally
from rdim_dist.results.uncertainty import Neighbourhood, Series, Uncertainty, uncertainty

KEYS = ("stderr", "stderr_notes", "covariance", "reduced_chi_square", "fit_warnings")
CURVED = (
    "The fit is far from linear within its errors: take them as rough, and do not trust a band "
    "that is drawn from them."
)
STRONG_CORRELATION = 0.9
_MOST_SHORTFALL = 2.0
_MOST_LISTED = 10


def fit_uncertainty(tally: Tally, pages: Pages) -> Uncertainty | None:
    """None without a best fit."""
    judge, best = tally.judge, tally.best
    space, matcher = judge.roles.space, judge.matcher
    if best is None or math.isnan(best.value) or matcher is None:
        return None
    # Series are large, so the pages are read twice rather than kept.
    parts = [(p.ids, p.rows, p.purpose == JACOBIAN, judge.verdict(p).values) for p in pages()]
    *columns, misfits = map(np.concatenate, zip(*parts, strict=True))
    valid = np.flatnonzero(np.isfinite(misfits))
    ids, rows, is_surveyed = (column[valid[columns[0][valid].argsort()]] for column in columns)

    def residuals_at(indices: IntArray) -> FloatArray:
        chosen = (page.take(np.isin(page.ids, ids[indices])) for page in pages())
        found = [(page.ids, matcher.residuals(page)) for page in chosen if page.count]
        order, residuals = map(np.concatenate, zip(*found, strict=True))
        return np.asarray(residuals[order.argsort()])

    near = Neighbourhood(space, rows, int(ids.searchsorted(best.id)), np.flatnonzero(is_surveyed))
    return uncertainty(space, near, residuals_at, _series(tally))


def standard_errors(tally: Tally, pages: Pages) -> dict[str, Any]:
    """The `KEYS` of a result, for JSON. `stderr` has the shape of `x`, and `covariance` its order.
    That is None if no variable has an error."""
    found, best, space = fit_uncertainty(tally, pages), tally.best, tally.judge.roles.space
    if found is None or best is None:
        return dict.fromkeys(KEYS) | {"stderr_notes": {}, "fit_warnings": []}
    x = space.plain(best.row)
    places = [i for i, name in enumerate(space.names) if isinstance(x, list) or name in x]
    errors, covariance = _with_none(found.errors[places]), found.covariance[np.ix_(places, places)]
    names = [space.names[place] for place in places]
    freedom = sum(each.size for each in _series(tally)) - found.fitted
    return {
        "stderr": errors if isinstance(x, list) else dict(zip(names, errors, strict=True)),
        "stderr_notes": {name: found.reasons[name] for name in names if name in found.reasons},
        "covariance": _with_none(covariance) if np.isfinite(covariance).any() else None,
        "reduced_chi_square": best.value / freedom if freedom > 0 else None,
        "fit_warnings": _warnings(found, has_constraints=bool(tally.judge.constraint_names())),
    }


def sentences(result: Mapping[str, Any]) -> list[str]:
    """For the result's message."""
    notes = list(result["stderr_notes"].items())[:_MOST_LISTED]
    return [*(f"No standard error for {n}: {why}." for n, why in notes), *result["fit_warnings"]]


def correlations(result: Mapping[str, Any]) -> tuple[list[str], FloatArray]:
    """The variables of a result that have a standard error above 0, and their correlations."""
    if result.get("covariance") is None:
        return [], np.empty((0, 0))
    x, covariance = result["x"], np.array(result["covariance"], dtype=np.float64)
    names = list(x) if isinstance(x, dict) else [f"x{index}" for index in range(len(x))]
    known = np.flatnonzero(covariance.diagonal() > 0)
    errors = np.sqrt(covariance.diagonal()[known])
    return [names[i] for i in known], covariance[np.ix_(known, known)] / np.outer(errors, errors)


def strong_pairs(result: Mapping[str, Any]) -> list[tuple[str, str, float]]:
    """Strongest first."""
    names, matrix = correlations(result)
    strong = np.argwhere(np.triu(np.abs(matrix), 1) >= STRONG_CORRELATION)
    pairs = [(names[i], names[j], float(matrix[i, j])) for i, j in strong]
    return sorted(pairs, key=lambda pair: -abs(pair[2]))


def _series(tally: Tally) -> list[Series]:
    match = tally.judge.roles.match
    assert match is not None and tally.best is not None
    cells = tally.best.evaluation.cells(0)
    return [Series(t.output, len(t.residuals(cells)), t.sigma is not None) for t in match.targets]


def _warnings(found: Uncertainty, has_constraints: bool) -> list[str]:
    warnings = [
        f"{name} has no sigma while other data has, so it weighs as if its noise were 1. Its "
        f"residuals suggest {noise:.2g}, and the errors allow for that. For the best fit, give it "
        "that sigma and run again."
        for name, noise in found.unweighted[:_MOST_LISTED]
    ]
    # A constraint may rightly hold the fit away from the least misfit.
    if found.shortfall > _MOST_SHORTFALL and not has_constraints:
        warnings.append(
            f"The fit has not converged: the least misfit seems to lie {found.shortfall:.2g} "
            "standard errors away. Spend more evaluations before you rely on the errors."
        )
    return warnings + [CURVED] * found.is_curved


def _with_none(numbers: FloatArray) -> list[Any]:
    return list(np.where(np.isfinite(numbers), numbers, np.array(None)).tolist())

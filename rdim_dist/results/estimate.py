"""The mean of the last repeats of a noisy run, and its error."""

from typing import NamedTuple

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.problem.outcomes.evaluations import Evaluations
from rdim_dist.problem.outcomes.outputs import CURVE, Column, cells_of, column_of
from rdim_dist.problem.roles.judge import Verdict


class Estimate(NamedTuple):
    mean: Evaluations
    """One evaluation with the mean of each output."""
    value: float
    error: float
    margins: FloatArray
    """The mean of each, as one row."""
    repeats: int


def estimate(repeats: Evaluations, verdict: Verdict) -> Estimate | None:
    """From the valid evaluations whose purpose is the estimate. Only the newest block counts."""
    from scipy.special import stdtrit

    order = repeats.ids.argsort()
    is_other = (repeats.rows[order] != repeats.rows[order[-1]]).any(axis=1)
    block = order[np.flatnonzero(is_other).max(initial=-1) + 1 :]
    if len(block) < 2:
        return None
    repeats, values = repeats.take(block), verdict.values[block]
    mean = repeats.take(slice(-1, None))
    mean.outputs |= {n: _mean(column) for n, column in repeats.outputs.items() if n not in CURVE}
    # Few repeats give a spread that is itself uncertain. Student's factor makes up for that, so
    # that two errors still cover 95%.
    widening = stdtrit(len(block) - 1, 0.975) / 1.96
    size = np.abs(values).max() or 1.0  # Squares of the values themselves may overflow.
    error = widening * size * (values / size).std(ddof=1) / np.sqrt(len(block))
    return Estimate(
        mean, float(_mean(values)[0]), float(error), _mean(verdict.margins[block]), len(block)
    )


def _mean(column: Column) -> Column:
    """A flag is true if it mostly is. Of what cannot be averaged, the last counts."""
    if column.dtype == object or all(np.array_equal(cell, column[-1]) for cell in cells_of(column)):
        return column[-1:]
    mean = column.mean(axis=0, keepdims=True)
    return column_of(bool(mean > 0.5)) if column.dtype == np.bool_ else np.asarray(mean)

"""Models of the constraints that may bind near a region's centre."""

from typing import NamedTuple

import numpy as np

from rdim_dist.algorithms.plus.value.models import Fitter, Model, ProcessFitter
from rdim_dist.algorithms.plus.value.process import Kernel
from rdim_dist.arrays import BoolArray, FloatArray, IntArray

BEST_POINTS = 8


class Limits(NamedTuple):
    """The models' outputs keep each constraint's sign, on a scale of their own."""

    columns: IntArray
    models: list[Model]
    scales: FloatArray
    is_squashed: BoolArray
    left_out: FloatArray
    """For each training point, the outputs of the models fitted without it."""
    errors: FloatArray
    """The typical error of each output at the best points."""

    def margins(self, outputs: FloatArray) -> FloatArray:
        """In the units of the constraints themselves."""
        return self.scales * np.where(self.is_squashed, np.sinh(outputs.clip(-70, 70)), outputs)


def completed(points: FloatArray, constraints: FloatArray, kernel: Kernel) -> FloatArray:
    """With predictions in the rows that are wholly unknown, as after a pruned evaluation."""
    is_unknown = np.asarray(np.isnan(constraints).all(axis=1))
    if not 0 < is_unknown.sum() <= len(points) - 4:
        return constraints
    model = ProcessFitter(points[~is_unknown], kernel).fit(constraints[~is_unknown])
    return np.where(is_unknown[:, None], model(points), constraints)


def fit(fitters: list[Fitter], constraints: FloatArray) -> Limits:
    """For each constraint, the fitter and the scale (plain or arcsinh) with the least error.

    The rows come best first. A constraint is left out if it is constant, unknown, met with room to
    spare, or always met and unpredictable, as is one on whose edge the loop has put every point.
    """
    if not constraints.size:
        nothing = np.empty(0)
        return Limits(nothing.astype(np.int64), [], nothing, nothing > 0, constraints, nothing)
    sizes = np.abs(constraints)
    scales = np.quantile(sizes, 0.75, axis=0)
    scales = np.where(scales > 0, scales, sizes.max(axis=0))
    scaled = np.clip(constraints / scales, -1e30, 1e30)
    squashed = np.arcsinh(scaled)
    trials = [(fitter, targets) for fitter in fitters for targets in (scaled, squashed)]
    left_out = np.array([fitter.left_out(targets) for fitter, targets in trials])
    misses = left_out.copy()
    misses[::2] = np.arcsinh(misses[::2])
    misses = np.abs(misses - squashed)
    errors = misses[:, : max(BEST_POINTS, len(scaled) // 2)].mean(axis=1)
    chosen = errors.argmin(axis=0)

    highest, extent = scaled.max(axis=0), np.ptp(scaled, axis=0)
    is_predictable = errors.min(axis=0) < np.abs(squashed - squashed.mean(axis=0)).mean(axis=0) / 2
    may_bind = (extent > 0) & (highest + 2 * extent >= 0) & ((highest > 0) | is_predictable)
    groups = [np.flatnonzero(may_bind & (chosen == trial)) for trial in range(len(trials))]
    models = [
        fitter.fit(targets[:, group])
        for (fitter, targets), group in zip(trials, groups, strict=True)
        if len(group)
    ]
    columns = np.concatenate(groups)
    chosen = chosen[columns]
    typical = np.median(misses[:, :BEST_POINTS], axis=1)[chosen, columns]
    is_squashed = chosen % 2 == 1
    return Limits(
        columns, models, scales[columns], is_squashed, left_out[chosen, :, columns].T, typical
    )

"""Local models of many outputs at once: the constraints, or the entries of the goal."""

from typing import NamedTuple

import numpy as np

from rdim_dist.arrays import BoolArray, FloatArray, IntArray
from rdim_dist.models.process import GaussianProcess
from rdim_dist.models.quadratic import Quadratic

BEST_POINTS = 8

Regression = GaussianProcess | Quadratic


class Columns(NamedTuple):
    """The models' outputs keep each column's sign, on a plain or an arcsinh scale."""

    modelled: IntArray
    models: list[tuple[Regression, BoolArray]]
    """Each with the modelled columns that it predicts."""
    scales: FloatArray
    is_squashed: BoolArray
    left_out: FloatArray
    """For each training point, the outputs of the models fitted without it."""
    errors: FloatArray
    """The typical error of each output at the best points."""

    def __call__(self, points: FloatArray) -> FloatArray:
        outputs = np.empty((len(points), len(self.modelled)))
        for model, is_own in self.models:
            outputs[:, is_own] = model.mean(points)
        return outputs

    def natural(self, outputs: FloatArray) -> FloatArray:
        """In the units of the columns themselves."""
        return self.scales * np.where(self.is_squashed, np.sinh(outputs.clip(-70, 70)), outputs)


def fit(kinds: list[Regression], columns: FloatArray, are_limits: bool) -> Columns:
    """For each column, the kind of model and the scale with the least leave-one-out error.

    The rows come best first. A limit is left out if it is constant, unknown, met with room to
    spare, or always met and unpredictable, as is one on whose edge the loop has put every point.
    """
    if not columns.size:
        nothing = np.empty(0)
        return Columns(nothing.astype(np.int64), [], nothing, nothing > 0, columns, nothing)
    sizes = np.sort(np.abs(columns), axis=0)
    scales = sizes[3 * len(sizes) // 4]
    scales = np.where(scales > 0, scales, np.where(sizes[-1] > 0, sizes[-1], 1.0))
    scaled = np.clip(columns / scales, -1e30, 1e30)
    both = np.array([scaled, squashed := np.arcsinh(scaled)])
    left_out = np.array([y - kind.with_targets(y).left_out()[0] for kind in kinds for y in both])
    misses = left_out.copy()
    misses[::2] = np.arcsinh(misses[::2])
    misses = np.abs(misses - squashed)
    errors = misses[:, : max(BEST_POINTS, len(scaled) // 2)].mean(axis=1)

    highest, extent = scaled.max(axis=0), np.ptp(scaled, axis=0)
    is_predictable = errors.min(axis=0) < np.abs(squashed - squashed.mean(axis=0)).mean(axis=0) / 2
    may_bind = (extent > 0) & (highest + 2 * extent >= 0) & ((highest > 0) | is_predictable)
    modelled = np.flatnonzero(may_bind | (not are_limits))
    kind_of, scale_of = np.divmod(chosen := errors.argmin(axis=0)[modelled], 2)
    targets = both[scale_of, :, modelled].T
    models = [
        (kinds[kind].with_targets(targets[:, kind_of == kind]), kind_of == kind)
        for kind in np.unique(kind_of)
    ]
    typical = np.median(misses[chosen, :BEST_POINTS, modelled], axis=1)
    return Columns(
        modelled, models, scales[modelled], scale_of == 1, left_out[chosen, :, modelled].T, typical
    )

"""The residuals and constraints near one sample, modelled from its neighbours."""

import numpy as np

from rdim_dist.algorithms.plus.archive import Archive
from rdim_dist.algorithms.plus.fit.samples import Sample
from rdim_dist.arrays import BoolArray, FloatArray, IntArray
from rdim_dist.models import taylor

POINTS_PER_DIM = 6
MOST_POINTS = 150


def nearest_rows(history: Archive, centre: FloatArray, free: BoolArray, radius: float) -> IntArray:
    """Rows that differ from the centre in free coordinates only, nearest first.

    The newest within the radius are always among them. Otherwise a tight cluster, such as an
    earlier run leaves, would crowd out every probe.
    """
    offsets = history.points - centre
    distances = np.linalg.norm(offsets, axis=1)
    rows = np.flatnonzero((distances > 1e-14) & ~offsets[:, ~free].any(axis=1))
    dim = int(free.sum())
    size = max(min(POINTS_PER_DIM * (dim + 1), MOST_POINTS), 2 * dim)
    order = distances[rows]
    order[np.flatnonzero(order <= radius)[-2 * dim :]] = 0.0
    rows = rows[order.argsort(kind="stable")[:size]]
    nearest: IntArray = rows[distances[rows].argsort(kind="stable")]
    return nearest


class LocalModel:
    """A function of the step in the free coordinates. The residuals are rotated into few
    coordinates, and scaled so that their squares sum to 1 at the centre."""

    def __init__(
        self,
        centre: Sample,
        near: Archive,
        free: BoolArray,
        smoothness: taylor.Smoothness,
        sensitivities: FloatArray,
    ) -> None:
        offsets = (near.points - centre.point)[:, free]
        vectors = np.array([centre.residuals, *near.residuals])
        vectors[1:] -= vectors[0]
        vectors = taylor.compressed(vectors) / (np.sqrt(centre.misfit) or 1.0)
        tame = taylor.tame(offsets, vectors[1:])
        self._residuals = vectors[0]
        self._stretch = _stretch(sensitivities)
        self._model = taylor.refit(offsets[tame] * self._stretch, vectors[1:][tame], smoothness)
        self.smoothness = self._model.smoothness

        self._limits = centre.constraints[known := np.isfinite(centre.constraints)]
        self._limit_model: taylor.TaylorModel | None = None
        if known.any():
            changes = near.constraints[:, np.flatnonzero(known)] - self._limits
            if (usable := np.isfinite(changes).all(axis=1)).any():
                self._limit_model = taylor.refit(offsets[usable], changes[usable], smoothness)

    def residuals(self, step: FloatArray) -> FloatArray:
        return np.asarray(self._residuals + self._model.change(step * self._stretch))

    def jacobian(self, step: FloatArray) -> FloatArray:
        return np.asarray(self._model.jacobian(step * self._stretch) * self._stretch)

    def curvature(self, step: FloatArray) -> FloatArray:
        """The part of the Hessian of half the misfit that Gauss-Newton leaves out."""
        hessian = self._model.hessian(step * self._stretch, self.residuals(step))
        return np.asarray(hessian * np.outer(self._stretch, self._stretch))

    def constraints(self, step: FloatArray) -> FloatArray:
        if self._limit_model is None:
            return np.empty(0)
        return np.asarray(self._limits + self._limit_model.change(step))

    def constraint_jacobian(self, step: FloatArray) -> FloatArray:
        if self._limit_model is None:
            return np.empty((0, len(step)))
        return self._limit_model.jacobian(step)


def _stretch(sensitivities: FloatArray) -> FloatArray:
    """A factor for each axis: residuals tend to bend sooner along those that move them most."""
    if not 0 < (largest := sensitivities.max()) < np.inf:
        return np.ones(len(sensitivities))
    factors = np.sqrt(np.maximum(sensitivities / largest, 0.01))
    return np.asarray(factors / np.sqrt(np.mean(factors**2)))

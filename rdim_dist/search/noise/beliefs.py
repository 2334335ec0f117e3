"""Which of the evaluated points is really the best, by a Gaussian process with noise."""

import warnings

import numpy as np

from rdim_dist.arrays import BoolArray, FloatArray, IntArray
from rdim_dist.problem.space import Box

_MODELLED = 200
_LEADERS = 10
_MOST_LENGTH_SCALES = 10
_JITTER = 1e-9


class Beliefs:
    """The points to model and the kernel are settled at the first call. Repeats refine the rest."""

    def __init__(self, box: Box) -> None:
        self._box = box
        self._points: FloatArray | None = None

    def choose(
        self,
        points: FloatArray,
        losses: FloatArray,
        margins: FloatArray,
        count: int,
        rng: np.random.Generator,
    ) -> IntArray:
        """Indices of `count` points by Thompson sampling, or with 0 of the best in the mean."""
        unique, firsts, groups, sizes = np.unique(
            points, axis=0, return_index=True, return_inverse=True, return_counts=True
        )
        groups = groups.ravel()
        means, noise = _pooled(losses, groups, sizes)
        is_allowed = _surest_to_be_feasible(margins, groups, sizes)
        if self._points is None:
            self._fit(unique, means, is_allowed)
        assert self._points is not None
        places = {point.tobytes(): place for place, point in enumerate(unique)}
        modelled = np.array([places.get(point.tobytes(), -1) for point in self._points])
        if (modelled < 0).any() or not is_allowed[modelled].any():
            modelled = self._fit(unique, means, is_allowed)

        # What the smooth model misses is either noise, which repeats average out, or a real
        # feature of the point. The repeats show how it divides.
        noise = self._rest if np.isnan(noise) else noise / self._scale**2
        prior = self._kernel + (max(self._rest - noise, 0.0) + _JITTER) * np.eye(len(modelled))
        gain = np.linalg.solve(prior + np.diag(noise / sizes[modelled] + _JITTER), prior).T
        draws = (gain @ self._standard(means[modelled]))[None]
        if count:
            spreads, axes = np.linalg.eigh(prior - gain @ prior)
            normal = rng.standard_normal((count, len(modelled)))
            draws = draws + (normal * np.sqrt(spreads.clip(0))) @ axes.T
        return np.asarray(firsts[modelled[np.where(is_allowed[modelled], draws, np.inf).argmin(1)]])

    def _fit(self, points: FloatArray, means: FloatArray, is_allowed: BoolArray) -> IntArray:
        """Model the leading points and their neighbours. Returns their indices."""
        from sklearn.gaussian_process import GaussianProcessRegressor, kernels

        leaders = np.lexsort([means, ~is_allowed])[:_LEADERS]
        distances = np.linalg.norm(points - np.median(points[leaders], axis=0), axis=1)
        distances[leaders] = -1
        modelled = np.argsort(distances, kind="stable")[:_MODELLED]
        self._points, means = points[modelled], means[modelled]
        # A few very poor points would otherwise set the scale for all.
        lower, self._centre, upper = np.quantile(means, [0.25, 0.5, 0.75])
        self._ceiling = upper + 3 * (upper - lower) if upper > lower else np.inf
        self._scale = float(np.minimum(means, self._ceiling).std()) or 1.0
        features = self._features(self._points)
        lengths = np.ones(features.shape[1]) if features.shape[1] <= _MOST_LENGTH_SCALES else 1.0
        smooth = kernels.ConstantKernel(1.0, (1e-3, 1e4)) * kernels.Matern(
            np.sqrt(features.shape[1]) * lengths, (0.1, 100.0), nu=2.5
        )
        process = GaussianProcessRegressor(
            smooth + kernels.WhiteKernel(0.3, (1e-6, 2.0)), alpha=1e-8
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # A length scale at its bound is no fault here.
            fitted = process.fit(features, self._standard(means)).kernel_
        self._kernel, self._rest = fitted.k1(features), float(fitted.k2.noise_level)
        return modelled

    def _standard(self, means: FloatArray) -> FloatArray:
        return np.asarray((np.minimum(means, self._ceiling) - self._centre) / self._scale)

    def _features(self, points: FloatArray) -> FloatArray:
        """Ordered coordinates at unit spread, and an indicator for each unordered choice."""
        ordered = points[:, ~self._box.unordered]
        spreads = ordered.std(axis=0)
        indicators = [
            column[:, None] == np.unique(column) for column in points[:, self._box.unordered].T
        ]
        return np.hstack([ordered / np.where(spreads > 0, spreads, 1.0), *indicators])


def _pooled(values: FloatArray, groups: IntArray, sizes: IntArray) -> tuple[FloatArray, float]:
    """The mean of each group, and the variance within groups, which is NaN without 3 repeats."""
    means = np.bincount(groups, values) / sizes
    freedom = len(values) - len(sizes)
    return means, float(((values - means[groups]) ** 2).sum() / freedom) if freedom >= 3 else np.nan


def _surest_to_be_feasible(margins: FloatArray, groups: IntArray, sizes: IntArray) -> BoolArray:
    """The points that meet the constraints with a standard error to spare, or else come closest."""
    violations = np.zeros(len(sizes))
    for column in np.nan_to_num(margins, posinf=1e100, neginf=-1e100).T:
        means, noise = _pooled(column, groups, sizes)
        excess = means + np.sqrt(np.nan_to_num(noise) / sizes) * (noise > 1e-20 * column.var())
        violations += excess.clip(0) / (np.median(np.abs(means)) or 1.0)
    return np.asarray(violations == violations.min())

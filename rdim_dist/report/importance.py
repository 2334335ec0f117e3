"""Which variables matter: permutation importance under a Gaussian process.

A search crowds its points around the best one, where even a variable with no effect has settled on
some value, and so seems to predict a good result. The model is therefore fitted to points that lie
far apart, and the variables are permuted over the whole space, not over the evaluated points. The
shares are then the model's total-effect Sobol indices, scaled to add up to 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rdim_dist.arrays import FloatArray, IntArray
from rdim_dist.models.gaussian_process import GaussianProcess
from rdim_dist.problem.space import Space

MAX_VARIABLES = 200
POOR_FIT, NO_FIT = 0.7, 0.25
"""R² on points that the model was not fitted to."""

_FEWEST_POINTS = 12
_MAX_POINTS = 240
_POINTS_PER_VARIABLE = 5
_SMALLEST_GAP = 0.03
"""Between two points that are used: the root mean square over the variables, in ranges."""
_FIRST_POINTS = 16
_FOLDS = 3
_PROBES = 512


class Importance(NamedTuple):
    shares: dict[int, float]
    """By place in a row, largest first. Empty if nothing can be said."""
    points: int
    fit: float | None
    warning: str


def importance(space: Space, rows: FloatArray, values: FloatArray) -> Importance:
    """Of each free variable, for values that are NaN where unknown."""
    dim, is_known = space.box.dim, np.isfinite(values)
    rows, values = rows[is_known], values[is_known]
    if dim > MAX_VARIABLES:
        return Importance({}, 0, None, f"Not estimated for more than {MAX_VARIABLES} variables.")
    encode = _encoder(space, rows)
    features = encode(rows)
    used = _far_apart(features, _MAX_POINTS, 2 * _SMALLEST_GAP * dim**0.5)
    count = len(used)
    scarce = f"Too little data: {count} clearly different point{'s' * (count != 1)}"
    scarce += f" for {dim} variables."
    if count < max(_FEWEST_POINTS, dim + 2):
        return Importance({}, count, None, scarce)
    targets = _standardized(values[used], values[:_FIRST_POINTS])
    if np.count_nonzero(targets != np.median(targets)) < _FOLDS:
        return Importance({}, count, None, "It hardly differs from point to point.")

    fit = _cross_validated(features[used], targets)
    is_scarce = count < min(_POINTS_PER_VARIABLE * dim, _MAX_POINTS)
    effects = np.zeros(dim)
    if fit >= NO_FIT:
        effects = _total_effects(space, encode, GaussianProcess(features[used], targets))
    if not effects.any():
        poor = "No answer: a model of these points fits too badly. They may be noisy or too few."
        return Importance({}, count, fit, scarce if is_scarce else poor)
    warning = (
        scarce if is_scarce else "A model of these points fits badly." if fit < POOR_FIT else ""
    )
    shares = {int(space.free[i]): float(effects[i] / effects.sum()) for i in (-effects).argsort()}
    return Importance(shares, count, fit, warning and f"{warning} Take this as a hint only.")


def _encoder(space: Space, seen: FloatArray) -> Callable[[FloatArray], FloatArray]:
    """From rows to the box, with one column for each label of an unordered choice."""
    unordered = space.box.unordered
    labels = {place: np.unique(seen[:, place]) for place in space.free[unordered].tolist()}

    def encode(rows: FloatArray) -> FloatArray:
        active = space.active(rows)
        flags = [(rows[:, [p]] == own) & active[:, [p]] for p, own in labels.items()]
        return np.hstack([space.encode(rows)[:, ~unordered], *flags], dtype=np.float64)

    return encode


def _far_apart(features: FloatArray, most: int, gap: float) -> IntArray:
    """Farthest-point sampling."""
    chosen: list[int] = []
    distances = np.full(len(features), np.inf)
    while len(chosen) < most and distances.max(initial=0.0) > gap:
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(features - features[chosen[-1]], axis=1))
    return np.array(chosen, dtype=np.int64)


def _standardized(values: FloatArray, first: FloatArray) -> FloatArray:
    """Outliers, such as penalties, are clipped to Tukey's outer fences. Most points of a search
    are good ones, so the fences also take in the quartiles of its `first` values."""
    values, first = values / 16, first / 16  # Leaves room for fences beside the largest floats.
    quartiles = np.array([np.quantile(part, [0.25, 0.75]) for part in (values, first)])
    low, high = quartiles.min(), quartiles.max()
    if low < high:
        values = values.clip(low - 3 * (high - low), high + 3 * (high - low))
    if not (width := np.ptp(values)):
        return np.zeros(len(values))
    values = (values - values.min()) / width
    return np.asarray((values - values.mean()) / values.std())


def _cross_validated(features: FloatArray, targets: FloatArray) -> float:
    """R². Each fold tunes its own kernel, or the figure would be too good."""
    predicted = np.empty(len(targets))
    for fold in range(_FOLDS):
        is_held_out = np.arange(len(targets)) % _FOLDS == fold
        model = GaussianProcess(features[~is_held_out], targets[~is_held_out])
        predicted[is_held_out] = model.predict(features[is_held_out])
    return float(1 - np.mean((predicted - targets) ** 2))


def _total_effects(
    space: Space, encode: Callable[[FloatArray], FloatArray], model: GaussianProcess
) -> FloatArray:
    """The mean squared change of the prediction when one coordinate is drawn anew."""

    def predict(points: FloatArray) -> FloatArray:
        return model.predict(encode(space.decode(points)))

    points, others = np.random.default_rng(0).uniform(-1, 1, (2, _PROBES, space.box.dim))
    before = predict(points)
    changed = (np.where(is_own, others, points) for is_own in np.eye(space.box.dim, dtype=bool))
    return np.array([np.mean((predict(each) - before) ** 2) for each in changed])

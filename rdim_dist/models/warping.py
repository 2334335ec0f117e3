"""A Gaussian process on the scale that makes its targets likeliest (Snelson et al., 2003)."""

from typing import NamedTuple

import numpy as np

from rdim_dist.arrays import BoolArray, FloatArray
from rdim_dist.models.kernels import Kernel, Priors
from rdim_dist.models.likelihood import learn_kernel
from rdim_dist.models.process import GaussianProcess


class Warp(NamedTuple):
    """Linear within `scale` of `centre`, and logarithmic beyond. Each column has its own."""

    centre: FloatArray
    scale: FloatArray

    def __call__(self, targets: FloatArray | float) -> FloatArray:
        offsets = ((targets / 2 - self.centre / 2) / self.scale).clip(-1e100, 1e100)
        warped: FloatArray = np.copysign(np.log1p(2 * np.abs(offsets)), offsets)
        return warped

    def inverse(self, warped: FloatArray) -> FloatArray:
        offsets = np.copysign(np.expm1(np.minimum(np.abs(warped), 200.0)), warped)
        targets: FloatArray = self.centre + self.scale * offsets
        return targets


def typical(sizes: FloatArray) -> FloatArray:
    """The median of the positive numbers in each column, or 1 if there are none."""
    ordered = np.sort(sizes, axis=0)
    middles = np.minimum((len(sizes) + (ordered <= 0).sum(axis=0)) // 2, len(sizes) - 1)
    medians = np.take_along_axis(ordered, middles[None], axis=0)[0]
    return np.where(medians > 0, medians, 1.0)


def fit_warped(
    points: FloatArray,
    targets: FloatArray,
    centres: list[FloatArray],
    scales: FloatArray,
    unordered: BoolArray | None,
    priors: Priors,
    start: Kernel | None,
    steps: int,
) -> tuple[GaussianProcess, Warp]:
    """For n × k targets. Each output's warp has one of the `centres`, and one of the `scales`
    times the median distance from it.

    The warps are chosen under the kernel `start`, which is then learnt further on their scale.
    """
    kernel = start or learn_kernel(points, targets, unordered=unordered, priors=priors, steps=0)
    sizes = [2 * typical(np.abs(targets / 2 - centre / 2)) for centre in centres]
    widths = np.concatenate([np.outer(scales, size) for size in sizes])
    warps = Warp(np.repeat(centres, len(scales), axis=0), widths)
    warped = warps(targets[:, None])
    model = GaussianProcess(points, warped.reshape(len(points), -1), kernel)
    # For each row: the negative log likelihood, with the logarithm of the warp's slope.
    costs = np.log(model.variance.reshape(warps.scale.shape) + 1e-300) / 2
    costs += np.abs(warped).mean(axis=0) + np.log(warps.scale)
    chosen = costs.argmin(axis=0), np.arange(targets.shape[1])
    warp, warped = Warp(warps.centre[chosen], warps.scale[chosen]), warped[:, *chosen]
    if not steps:
        return model.with_targets(warped), warp
    kernel = learn_kernel(
        points, warped, unordered=unordered, priors=priors, start=kernel, steps=steps
    )
    return GaussianProcess(points, warped, kernel), warp

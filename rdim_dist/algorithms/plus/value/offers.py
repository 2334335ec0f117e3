"""What a search or a sweep offers for evaluation, and what it is reminded of with the outcome."""

from typing import NamedTuple

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.plus.value.merit import Merit
from rdim_dist.arrays import FloatArray


class Offer(NamedTuple):
    """Points in order of merit, of which at most `wanted` new ones are to be evaluated."""

    points: FloatArray
    wanted: int
    are_samples: bool = False
    """Whether they are drawn at the region's width, so that their outcomes can judge it."""


class Proposal(NamedTuple):
    """A point that was taken from an offer, with its owner's best point and score at that time."""

    point: FloatArray
    base: FloatArray
    to_beat: ranking.Score
    merit: Merit | None = None
    is_sample: bool = False

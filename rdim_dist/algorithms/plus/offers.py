"""What a search offers for evaluation, and what it hears back."""

from enum import Enum, auto
from typing import NamedTuple

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.plus.merit import Merit
from rdim_dist.arrays import FloatArray


class Move(Enum):
    DESIGN = auto()
    SAMPLE = auto()
    MINIMIZER = auto()
    JUMP = auto()
    SWEEP = auto()


class Offer(NamedTuple):
    """Points in order of merit, of which at most `wanted` new ones are to be evaluated."""

    move: Move
    points: FloatArray
    wanted: int


class Proposal(NamedTuple):
    """A point that was taken from an offer, with the search's centre and its score at that time."""

    move: Move
    point: FloatArray
    centre: FloatArray
    merit: Merit | None
    to_beat: ranking.Score


class Outcome(NamedTuple):
    proposal: Proposal
    score: ranking.Score

    @property
    def kept_up(self) -> bool:
        return not ranking.better(self.proposal.to_beat, self.score)

    @property
    def won(self) -> bool:
        return bool(ranking.better(self.score, self.proposal.to_beat))

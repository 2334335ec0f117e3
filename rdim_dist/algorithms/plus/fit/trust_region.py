"""The trust region, which grows and shrinks with how well the model predicted its steps."""

from typing import NamedTuple

from rdim_dist.algorithms.plus.fit.samples import Sample

LARGEST_RADIUS = 2.0
GOOD_RATIO, POOR_RATIO = 0.7, 0.1
GROW, SHRINK = 2.5, 0.5
LEAST_CAUTION, FIRST_CAUTION, MOST_CAUTION = 1e-4, 0.01, 0.3


class Prediction(NamedTuple):
    """What the model expected of a proposed step."""

    origin: Sample
    length: float
    gain: float
    """See `Sample.gain`."""
    is_covered: bool
    """Whether the model's points covered every direction."""

    def ratio(self, outcome: Sample | None) -> float:
        """The actual gain over the predicted one."""
        if outcome is None or not outcome.score < self.origin.score:
            return 0.0
        return self.origin.gain(outcome.misfit, outcome.violation) / self.gain


class TrustRegion:
    def __init__(self, radius: float) -> None:
        self.radius = radius
        self.caution = FIRST_CAUTION
        """How far a step keeps from the modelled constraints, as a share of its length."""

    def adapt(self, outcomes: list[tuple[Prediction, Sample | None]]) -> bool:
        """Follow the best of these steps, or else the shortest. True if that one was a success.

        The radius is set from the step's own length, so steps that come back late do not compound.
        """
        if any(new and new.violation > step.origin.violation for step, new in outcomes):
            self.caution = min(4 * self.caution, MOST_CAUTION)
        else:
            self.caution = max(self.caution / 2, LEAST_CAUTION)
        if won := [(step, new) for step, new in outcomes if new and step.ratio(new) > 0]:
            step, outcome = min(won, key=lambda pair: pair[1].rank)
            ratio = step.ratio(outcome)
        else:
            step, ratio = min((step for step, _ in outcomes), key=lambda step: step.length), 0.0
        if ratio > POOR_RATIO:
            reach = step.length * (GROW if ratio > GOOD_RATIO else 1.0)
            self.radius = min(max(reach, SHRINK * self.radius), LARGEST_RADIUS)
            return True
        # A model that lacked a direction may have failed for that reason alone.
        shrink, floor = (SHRINK, 0.1) if step.is_covered else (0.7, 0.3)
        self.radius = min(self.radius, max(shrink * step.length, floor * self.radius))
        return False

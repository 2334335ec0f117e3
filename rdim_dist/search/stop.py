"""The stop rules that look at results. The budget and the clock are the loop's own."""

from rdim_dist.config.schema import StopSection
from rdim_dist.evaluation.returned import NOT_FINITE
from rdim_dist.store.tally import Tally

FAILURES_TO_GIVE_UP = 24
NANS_TO_GIVE_UP = 96
"""Higher, because a model that is undefined on most of its box may still be a sound one."""


def reason_to_stop(rules: StopSection, tally: Tally, earlier_failures: int) -> str | None:
    """Failures from before a resume do not count, as their cause may be mended by now."""
    best = tally.best
    if best is None:
        failure = tally.first_failure
        undefined = failure is not None and failure.note.cause.startswith(NOT_FINITE)
        patience = NANS_TO_GIVE_UP if undefined else FAILURES_TO_GIVE_UP
        return "failures" if tally.failed - earlier_failures >= patience else None
    if (
        rules.target is not None
        and best.violation == 0
        and tally.sign * best.value <= tally.sign * rules.target
    ):
        return "target"
    if rules.stall is not None and tally.count - best.id - 1 >= rules.stall:
        return "stall"
    return None

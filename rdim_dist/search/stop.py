"""The stop rules that look at results. The budget and the clock are the loop's own."""

from rdim_dist.problem.outcomes.evaluations import Status
from rdim_dist.results.tally import Tally
from rdim_dist.search.plan import Plan

FAILURES_TO_GIVE_UP = 24
NANS_TO_GIVE_UP = 96
"""Higher, because a model that is undefined on most of its box may still be a sound one."""
FEWEST_TO_MISS_AN_OUTPUT = 4


def reason_to_stop(plan: Plan, tally: Tally, earlier_failures: int) -> str | None:
    """Failures from before a resume do not count, as their cause may be mended by now."""
    rules, best = plan.config.stop, tally.best
    if tally.all_failed and tally.failed - earlier_failures >= _patience(plan, tally):
        return "failures"
    if best is None:
        return None
    if tally.has_reached(rules.target):
        return "target"
    if rules.stall is not None and tally.since_progress >= rules.stall:
        return "stall"
    return None


def _patience(plan: Plan, tally: Tally) -> int:
    """How many failures in a row end a run that has no valid evaluation."""
    if tally.judge.never_returned():
        return min(max(plan.swarm_size, FEWEST_TO_MISS_AN_OUTPUT), FAILURES_TO_GIVE_UP)
    is_undefined = tally.first_failure and tally.first_failure.status == Status.UNDEFINED
    return NANS_TO_GIVE_UP if is_undefined else FAILURES_TO_GIVE_UP

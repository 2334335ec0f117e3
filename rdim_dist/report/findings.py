"""What the report concludes from a run: on its budget and its idle time."""

import math
import shlex
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rdim_dist.config.objective import PASSED_FUNCTION
from rdim_dist.report.run_data import RunData
from rdim_dist.report.wording import apart, counted, share
from rdim_dist.results.result import UNFINISHED
from rdim_dist.search import advice

_FEWEST_TO_JUDGE = 20
_CLEAR_GAIN = 0.01
_ONLY_DIGITS = 1e-6
_MUCH_IDLE = 0.3


class Verdict(NamedTuple):
    answer: str
    reason: str
    may_go_on: bool = True


def more_budget(run: RunData) -> Verdict:
    """Would more budget help? Judged by the gain in the last quarter of the evaluations."""
    reason = run.result["stop_reason"]
    if reason == "exhausted":
        return Verdict("No.", "Every point of the space is evaluated.", False)
    if reason == "infeasible":
        return Verdict("No.", "No point was found that meets the known constraints.", False)
    if reason == "target":
        return Verdict("It is not needed.", "The target is reached.", False)
    if run.count and run.failed.all():
        return Verdict("Not yet.", "Every evaluation failed: mend the cause first.", False)
    if run.count < max(_FEWEST_TO_JUDGE, 2 * run.group_size):
        return Verdict("Too early to tell.", f"The run has {counted(run.count, 'evaluation')}.")

    if run.roles.is_noisy and run.result["feasible"]:
        return _under_noise(run)

    name, curve = run.measure[0], run.best_so_far()
    recent = run.count // 4
    before, now = float(curve[-recent - 1]), float(curve[-1])
    period = f"the last {recent:,} evaluations"
    if math.isnan(before):
        return Verdict("Probably.", f"The first usable point came only in {period}.")
    subject = {"value": "best value", "violation": "least violation"}.get(name, name)
    remedy = (
        "Check that the constraints can be met within the bounds."
        if name == "violation"
        else "A new run, with another seed or a larger budget from the start, may find more."
    )
    # Progress is counted from the end of the first tenth, whose points are mostly random.
    later = curve[run.count // 10 :]
    gain, whole_gain = abs(before - now), abs(float(later[~np.isnan(later)][0]) - now)
    if not gain:
        since = int((curve == now).argmax()) + 1
        stall = f"The {subject} has not improved since evaluation {since:,} of {run.count:,}."
        if run.front is not None:
            since = max(int(run.front.ids.max()), -1) + 1
            stall = f"The front has gained no point in the last {run.count - since:,} evaluations."
        elif run.best and run.best.evaluation.is_imported:
            stall = f"None of the {run.count:,} new evaluations beat the best imported one."
        if _is_closing_in(run, now, whole_gain):
            return Verdict("Perhaps.", f"{stall} But the other points are still closing in on it.")
        return Verdict("Probably not.", f"{stall} {remedy}")

    change = "In {}, the {} went from {} to {}.".format(period, subject, *apart(before, now))
    if gain < _ONLY_DIGITS * whole_gain:
        change = f"In {period}, the {subject} improved by {gain:.2g}."
        return Verdict("Only for more digits.", f"{change} {remedy}")
    # A gain in value is judged against the progress too, as a value may have a large offset.
    if gain < _CLEAR_GAIN * (min(whole_gain, abs(before)) if name != "violation" else before):
        return Verdict("Only a little.", f"{change} {remedy}")
    return Verdict("Probably.", change)


def _under_noise(run: RunData) -> Verdict:
    """The best value is mostly luck, so the last two quarters are compared by a rank-sum test."""
    from scipy.stats import mannwhitneyu

    values = run.values[run.feasible & ~run.is_repeat]
    *_, earlier, lately = np.array_split(values, 4)
    if len(lately) < _FEWEST_TO_JUDGE // 4:
        return Verdict("Too early to tell.", f"The run has {counted(len(values), 'usable value')}.")
    if mannwhitneyu(run.sign * lately, run.sign * earlier, alternative="less").pvalue < 0.05:
        medians = apart(float(np.median(earlier)), float(np.median(lately)))
        change = "In the last quarter of the search, the median value went from {} to {}."
        return Verdict("Probably.", change.format(*medians))
    reason = "The last quarter of the search was not clearly better than the one before."
    return Verdict("Hard to tell.", f"{reason} Noise can hide a small gain.")


def _is_closing_in(run: RunData, best: float, whole_gain: float) -> bool:
    """A lucky point can stay the best for long while the search as a whole still gains."""
    _, second, _, last = (part[~np.isnan(part)] for part in np.array_split(run.measure[1], 4))
    if not len(second) or not len(last):
        return False
    earlier, lately = (abs(float(np.sort(part)[len(part) // 2]) - best) for part in (second, last))
    return earlier / 2 > lately > _CLEAR_GAIN * whole_gain


def how_to_go_on(run: RunData) -> str | None:
    """The command that continues the run, with twice the limit that ended it."""
    reason, rules = run.result["stop_reason"], run.config["stop"]
    if reason == "running" or run.is_ask_and_tell:
        return None
    changes = {} if reason in UNFINISHED or reason not in rules else {reason: 2 * rules[reason]}
    if run.config["objective"].get("python") == PASSED_FUNCTION:
        settings = "".join(f', settings={{"stop.{rule}": {n}}}' for rule, n in changes.items())
        return f"rdim_dist.resume({str(run.folder)!r}, fun{settings})"
    return resume_command(run.folder, *(f"stop.{rule}={n}" for rule, n in changes.items()))


def resume_command(folder: Path, *assignments: str) -> str:
    path = f"./{folder}" if str(folder).startswith("-") else str(folder)
    settings = [word for assignment in assignments for word in ("--set", assignment)]
    return shlex.join(["rdim-dist", "resume", path, *settings])


def idle_share(run: RunData) -> float | None:
    offered = sum((span.ended - span.started) * span.workers for span in run.spans)
    if not offered or not run.count:
        return None
    return max(0.0, 1 - float((run.finished - run.started).sum()) / offered)


def idle_advice(run: RunData) -> str:
    """The likely causes of a large idle share, and their remedies."""
    idle = idle_share(run)
    if idle is None or idle < _MUCH_IDLE:
        return ""
    if run.config["execution"]["backend"] == "inline":
        return "That time goes to choosing and storing points, as the objective is so quick."
    starts = np.append(np.sort(run.started), np.inf)
    waited = sum(min(starts[starts.searchsorted(a)], b) - a for a, b, _ in run.spans) / run.seconds
    start_up = (
        f"Starting the workers took {share(waited)} of the run. " if waited > idle / 4 else ""
    )
    return (start_up + (_idle_remedy(run) if idle - waited > _MUCH_IDLE / 2 else "")).strip()


def _idle_remedy(run: RunData) -> str:
    name, size = (run.config["algorithm"][key] for key in ("name", "swarm_size"))
    workers, mode = max(span.workers for span in run.spans), run.config["execution"]["mode"]
    if message := advice.on_capacity(name, mode, size, workers):
        return message[0].upper() + message[1:]
    if (run.finished - run.started).mean() < advice.SHORTEST_EVALUATION:
        return "Such short evaluations cost more to send than to run. Try backend: inline."
    if mode == "async" or workers == 1:
        return ""
    return f"Each batch waits for its slowest evaluation. {advice.against_waiting(name)}"

"""Whether more budget would help, and the command to go on."""

import math
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.config.objective import PASSED_FUNCTION, TOLD_BY_USER
from rdim_dist.report.run_data import RunData
from rdim_dist.report.wording import apart, counted
from rdim_dist.results.result import UNFINISHED

_FEWEST_TO_JUDGE = 20
_CLEAR_GAIN = 0.01
_ONLY_DIGITS = 1e-6


class Verdict(NamedTuple):
    answer: str
    reason: str
    may_go_on: bool = True
    gain_that_matters: float = math.nan
    """Set if the answer predicts whether as many evaluations again would gain this much."""

    @property
    def is_yes(self) -> bool:
        return self.answer == "Probably."


def more_budget(run: RunData) -> Verdict:
    """Would more budget help? Judged by the recent gain, against the least that matters."""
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
    half_way, before, now = curve[[run.count // 2 - 1, -recent - 1, -1]].tolist()
    period = f"the last {recent:,} evaluations"
    least = _gain_that_matters(run, curve)

    def verdict(answer: str, reason: str) -> Verdict:
        return Verdict(answer, reason, gain_that_matters=least)

    if math.isnan(before):
        return verdict("Probably.", f"The first usable point came only in {period}.")
    subject = {"value": "best value", "violation": "least violation"}.get(name, name)
    gain = abs(before - now)
    if gain:
        change = "In {}, the {} went from {} to {}.".format(period, subject, *apart(before, now))
    elif run.front is not None:
        since = int(np.count_nonzero(run.ids > run.front.ids.max()))
        change = f"The front has gained no point in the last {since:,} evaluations."
    elif run.best and run.best.evaluation.is_imported:
        change = f"None of the {run.count:,} new evaluations beat the best imported one."
    else:
        since = int((curve == now).argmax()) + 1
        change = f"The {subject} has not improved since evaluation {since:,} of {run.count:,}."
    if gain > least:
        return verdict("Probably.", change)
    if 0 < gain < _ONLY_DIGITS * abs(now) or 0 < gain < 1e-3 * least:
        change = f"In {period}, the {subject} improved by only {gain:.2g}."
    if not abs(half_way - now) <= least:
        return verdict("Perhaps.", f"{change} Shortly before, the search still gained more.")
    if any("not converged" in warning for warning in run.result.get("fit_warnings", ())):
        return verdict("Perhaps.", f"{change} But the fit has not converged.")
    if not run.roles.is_fit and _is_closing_in(run, now, least):
        return verdict("Perhaps.", f"{change} But the other points are still closing in on it.")
    if name == "violation":
        change += " Check that the constraints can be met within the bounds."
    elif gain:
        change += f" It takes a gain of about {least:.2g} to matter."
    return verdict("Probably not.", change)


def _gain_that_matters(run: RunData, curve: FloatArray) -> float:
    (name, values, _), best = run.measure, float(curve[-1])
    if name != "value":
        return _CLEAR_GAIN * abs(best)
    first = values[~np.isnan(values)][: max(run.count // 10, _FEWEST_TO_JUDGE // 2)]
    gaps = np.sort(np.abs(first - best)) if len(first) else np.zeros(1)
    # A value may have a large offset, so the gap to a typical early point is a yardstick too.
    least = _CLEAR_GAIN * min(abs(best), gaps[len(gaps) // 2] or np.inf)
    if (variance := run.result.get("reduced_chi_square")) is not None and run.roles.match:
        # Within one standard error of the best fit, the misfit rises by the noise's variance.
        least = max(variance, 1.0) if run.roles.match.has_sigma else variance
    # A value that tends to 0 gains by large factors for ever.
    return float(max(least, _ONLY_DIGITS * gaps[0]))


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


def _is_closing_in(run: RunData, best: float, least: float) -> bool:
    """A lucky point can stay the best for long while the search as a whole still gains."""
    _, second, _, last = (part[~np.isnan(part)] for part in np.array_split(run.measure[1], 4))
    if not len(second) or not len(last):
        return False
    earlier, lately = (abs(float(np.sort(part)[len(part) // 2]) - best) for part in (second, last))
    return earlier / 2 > lately > least


def how_to_go_on(folder: Path, config: Mapping[str, Any], reason: str) -> str | None:
    """The command that continues the run, with twice the limit that ended it."""
    rules, function = config["stop"], config["objective"].get("python")
    if reason == "running" or function == TOLD_BY_USER:
        return None
    changes = {} if reason in UNFINISHED or reason not in rules else {reason: 2 * rules[reason]}
    if function == PASSED_FUNCTION:
        settings = "".join(f', settings={{"stop.{rule}": {n}}}' for rule, n in changes.items())
        return f"rdim_dist.resume({str(folder)!r}, fun{settings})"
    return resume_command(folder, *(f"stop.{rule}={n}" for rule, n in changes.items()))


def resume_command(folder: Path, *assignments: str) -> str:
    path = f"./{folder}" if str(folder).startswith("-") else str(folder)
    settings = [word for assignment in assignments for word in ("--set", assignment)]
    return shlex.join(["rdim-dist", "resume", path, *settings])

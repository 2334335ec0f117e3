"""How far the answer can be trusted, in a few lines for the top of the page."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from rdim_dist.report.best_point import Entry
from rdim_dist.report.findings import Verdict
from rdim_dist.report.run_data import RunData
from rdim_dist.report.wording import counted, listed, share
from rdim_dist.results.standard_errors import strong_pairs

_MANY_FAILURES = 0.1
_USUAL_DEVIATIONS = 3
"""Of a reduced chi-square from 1, in its standard deviations."""


class Remark(NamedTuple):
    tone: Literal["good", "plain", "warn", "bad"]
    lead: str
    text: str = ""


def remarks(run: RunData, point: list[Entry], budget: Verdict) -> list[Remark]:
    """The gravest first."""
    found = [*_on_the_point(run, point), *_on_the_fit(run, point), *_on_the_search(run, budget)]
    return sorted(found, key=lambda remark: ("bad", "warn", "good", "plain").index(remark.tone))


def _on_the_point(run: RunData, point: list[Entry]) -> Iterator[Remark]:
    if not run.result["feasible"]:
        broken = listed([each.name for each in run.constraints if each.state == "violated"])
        lead = (
            "It breaks the constraints." if run.roles.is_given else "No feasible point was found."
        )
        yield Remark("bad", lead, broken and f"Violated: {broken}.")
    elif run.binding and not run.roles.is_given:
        yield Remark(
            "plain", f"It is limited by {listed([*run.binding], 3)}.", "No limit is broken."
        )
    elif run.constraints:
        yield Remark("good", "It meets every constraint.")
    if run.estimate:
        means = f"are the means of {run.estimate.repeats} fresh repeats"
        yield Remark("good", "It is no lucky draw.", f"The values are noisy, and these {means}.")
    elif run.roles.is_noisy and not run.roles.is_given:
        yield Remark("warn", "Its value may be luck.", "No repeats have measured this point yet.")
    if (names := [entry.name for entry in point if entry.bound_note]) and not run.roles.is_given:
        remedy = "If that is no real limit, widen it: better points may lie beyond."
        yield Remark("warn", f"It lies at a bound of {listed(names)}.", remedy)


def _on_the_fit(run: RunData, point: list[Entry]) -> Iterator[Remark]:
    result, match = run.result, run.roles.match
    if result.get("stderr") is None or match is None:
        return
    for warning in result["fit_warnings"]:
        yield Remark("warn", "", warning)
    if names := [entry.name for entry in point if entry.why_no_error and not entry.bound_note]:
        yield Remark(
            "warn", f"No standard error for {listed(names)}.", "The fit's section says why."
        )
    if pairs := [f"{first} with {second}" for first, second, _ in strong_pairs(result)]:
        yield Remark("plain", "Strongly correlated:", f"{listed(pairs, 3)}.")
    if match.has_sigma and (reduced := result["reduced_chi_square"]):
        figure, freedom = f"The reduced chi-square is {reduced:.3g}", result["fun"] / reduced
        if abs(reduced - 1) <= _USUAL_DEVIATIONS * (2 / freedom) ** 0.5:
            yield Remark("good", "The model fits the data within their sigma.", f"{figure}.")
        elif reduced > 1:
            causes = "the model, the sigma or the search falls short, and the errors are too small"
            yield Remark("warn", "The model misses the data.", f"{figure}: {causes}.")
        else:
            yield Remark("plain", "The sigma seems too large.", f"{figure}, not near 1.")


def _on_the_search(run: RunData, budget: Verdict) -> Iterator[Remark]:
    if run.count and not run.roles.is_sweep:
        is_settled = budget.answer == "Probably not." or not budget.may_go_on
        lead = f"Would more budget help? {budget.answer}"
        yield Remark("good" if is_settled else "warn", lead, budget.reason)
    if (failed := run.result["nfail"]) > _MANY_FAILURES * run.count:
        lead = f"{share(failed / run.count)} of the evaluations failed."
        yield Remark("warn", lead, "Nothing is known of those points.")
    if run.changes:
        count = counted(len(run.changes), "change")
        yield Remark("plain", "The run was steered.", f"It has had {count}, listed below.")

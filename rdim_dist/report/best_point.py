"""One point as a person would write it, for the page and the terminal."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.problem.roles import Roles
from rdim_dist.problem.roles.match import MISFIT
from rdim_dist.problem.space import Space, Variable
from rdim_dist.report import bounds
from rdim_dist.report.wording import brief, exact, rounded, share, shortened, with_error

_RESOLUTION = 1e-4
"""As a share of a variable's range."""
_IN_ORDER = 12
"""More cases than this are listed with the decisive and the worst first."""


class Entry(NamedTuple):
    name: str
    text: str
    """Rounded to what its standard error, or else its range, supports."""
    exact: str
    range: str
    place: float | None
    bound_note: str
    why_no_error: str


def entries(space: Space, row: FloatArray, result: Mapping[str, Any]) -> list[Entry]:
    """One for each variable that is active."""
    errors, notes = result.get("stderr") or {}, result.get("stderr_notes") or {}
    if not isinstance(errors, dict):
        errors = dict(zip(space.names, errors, strict=True))
    return [
        Entry(
            variable.name,
            _value(variable, number, errors.get(variable.name)),
            exact(variable.shown(number)),
            shortened(_range(variable), 100),
            bounds.place(variable, number),
            bounds.bound_note(variable, number),
            notes.get(variable.name, "") if variable.low < variable.high else "",
        )
        for variable, number, is_active in zip(
            space.variables, row.tolist(), space.active(row[None])[0], strict=True
        )
        if is_active
    ]


def _value(variable: Variable, number: float, error: float | None) -> str:
    if variable.kind == "choice" or variable.kind == "int":
        return exact(variable.shown(number))
    if variable.is_discrete or number in (variable.low, variable.high):
        return f"{number:.15g}" + (f" ± {error:.2g}" if error else "")
    width = variable.high / 2 - variable.low / 2
    if variable.log:
        width = number * (math.log(variable.high) - math.log(variable.low)) / 2
    if error is None:
        return rounded(number, 2 * _RESOLUTION * width)
    return with_error(number, error)


def _range(variable: Variable) -> str:
    if variable.kind == "choice":
        return ", ".join(map(exact, variable.labels))
    if variable.low == variable.high:
        return "fixed"
    steps = f", in steps of {variable.step:.15g}" if variable.step else ""
    return f"{variable.low:.15g} to {variable.high:.15g}{', log' * variable.log}{steps}"


def goal_text(best: float, values: FloatArray) -> str:
    """Five digits, or more if a large offset would hide how the `values` differ."""
    with np.errstate(over="ignore"):
        gaps = np.abs(values[np.isfinite(values)] - best)
    return rounded(
        best, 0.01 * float(np.quantile(gaps, 0.9, method="lower")) if len(gaps) else 0, 5
    )


def other_outputs(result: Mapping[str, Any], roles: Roles) -> dict[str, Any]:
    """Those that are neither a goal nor in the table of cases."""
    goals = {goal.name for goal in roles.goals}
    return {
        name: value
        for name, value in result["extras"].items()
        if name not in goals and not (roles.cases and roles.cases.split(name)[0])
    }


class CaseTable(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    decides: list[list[str]]
    """For each row, the goals and the limits whose value that case gives."""
    left_out: int


def case_table(
    cases: Mapping[str, Mapping[str, Any]],
    deciding: Mapping[str, str],
    roles: Roles,
    most_rows: int,
    most_outputs: int,
) -> CaseTable:
    """Of many cases, those that decide something or fit worst. Of many outputs, those in use."""
    decides: dict[str, list[str]] = {}
    for label, case in deciding.items():
        decides.setdefault(case, []).append(label)
    misfits = {case: (own.get(MISFIT) or 0) if roles.match else 0 for case, own in cases.items()}
    by_interest = sorted(cases, key=lambda case: (case not in decides, -misfits[case]))
    shown = [*cases] if len(cases) <= _IN_ORDER else by_interest[: max(most_rows, len(decides))]
    names = list({name: None for case in shown for name in cases[case]})
    names.sort(key=lambda name: (name not in (MISFIT, *roles.needed_of_each_case), name == MISFIT))
    names, total = names[:most_outputs], sum(misfits.values())
    rows = [
        [case, *(brief(cases[case].get(name, "")) for name in names)]
        + ([share(misfits[case] / total)] if total else [])
        for case in shown
    ]
    header = ["case", *names, *["share of misfit"] * bool(total)]
    return CaseTable(header, rows, [decides.get(c, []) for c in shown], len(cases) - len(shown))

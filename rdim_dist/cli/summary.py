"""A result as the terminal shows it: rounded, since the files keep every digit."""

import shlex
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rdim_dist.report.wording import brief, counted, listed, shortened, with_error

if TYPE_CHECKING:
    from rdim_dist.arrays import FloatArray
    from rdim_dist.problem.roles import Roles
    from rdim_dist.problem.space import Space
    from rdim_dist.report.constraints import Constraint
    from rdim_dist.report.run_data import RunData
    from rdim_dist.results.tally import Tally
    from rdim_dist.store.reader import RunReader

Lines = list[tuple[str, str]]

_WIDEST_NAME = 40
_MOST_LINES = 20
_FRONT_ROWS = 9
_FRONT_VARIABLES = 5
_CASE_ROWS = 12
_CASE_OUTPUTS = 6
_MOST_JUDGED_ROWS, _MOST_JUDGED_BYTES = 20_000, 100_000_000
"""Advice takes another pass over the store. That of a larger run is left to the report."""


def print_summary(
    result: Mapping[str, Any],
    tally: "Tally",
    reader: "RunReader",
    more: Mapping[str, str] | None = None,
    what_if: Iterable[str] = (),
) -> None:
    from rdim_dist.cli import answers
    from rdim_dist.evaluation.printing import LOG_FILE
    from rdim_dist.report.findings import more_budget
    from rdim_dist.report.run_data import run_data
    from rdim_dist.results.result import reason_text

    roles, folder = tally.judge.roles, reader.folder
    is_small = tally.count <= _MOST_JUDGED_ROWS and reader.size <= _MOST_JUDGED_BYTES
    is_judged = is_small and tally.best is not None and not roles.is_sweep and not what_if
    run = run_data(reader, tally, dict(result)) if is_judged else None
    lines: Lines = []
    if not (roles.is_sweep and answers.print_outputs(folder, reader, tally)):
        lines += _goal_lines(result, tally, run) + _best_lines(result, tally, reader, run)
    cases = f", each in {counted(len(roles.cases), 'case')}" if roles.cases else ""
    lines += [
        ("evaluations", f"{result['nfev']}, of which {result['nfail']} failed{cases}"),
        *[("steps", f"{tally.steps}; {tally.pruned} evaluations were pruned")] * bool(tally.steps),
        *[("dropped", f"{len(tally.dropped)}, which count for nothing")] * bool(tally.dropped),
        *[("imported", _imported(tally))] * bool(tally.imported),
        ("state", reason_text(result["stop_reason"], roles)),
        *(more or {}).items(),
    ]
    if run and (budget := more_budget(run)).may_go_on:
        lines.append(("would more help", f"{budget.answer} {budget.reason}"))
    lines += [
        ("seed", str(result["seed"])),
        ("folder", near(folder)),
        *[("printed output", near(folder / LOG_FILE))] * (folder / LOG_FILE).exists(),
        *([] if what_if else _next_lines(result, tally, reader, run)),
    ]
    print(aligned(lines), flush=True)


def _goal_lines(result: Mapping[str, Any], tally: "Tally", run: "RunData | None") -> Lines:
    import numpy as np

    from rdim_dist.progress import front_extent
    from rdim_dist.report.best_point import goal_text

    roles, fun = tally.judge.roles, result["fun"]
    title = f"best {roles.goal.text}"
    if roles.is_given and tally.count == 1:
        goals = zip(roles.goals, fun if isinstance(fun, list) else [fun], strict=False)
        return [] if tally.judge.lacks_goal else [(goal.text, _shown(n)) for goal, n in goals]
    if (front := tally.front) is not None:
        print(_front_table(result["front"], front.balanced, roles), end="\n\n")
        return [("front", f"{len(front.ids)} points: {front_extent(front, roles, 5)}")]
    if roles.has_several_goals:
        return [("front", "empty")]
    if fun is None:
        return [(title, "none")]
    if (estimate := tally.estimate) is not None:
        return [
            (title, f"{with_error(fun, estimate.error)}, the mean of {estimate.repeats} repeats")
        ]
    doubt = ", which may be luck: no repeats have measured it" * roles.is_noisy
    return [(title, goal_text(fun, run.values if run else np.empty(0)) + doubt)]


def _best_lines(
    result: Mapping[str, Any], tally: "Tally", reader: "RunReader", run: "RunData | None"
) -> Lines:
    from rdim_dist.cli import answers
    from rdim_dist.report.best_point import other_outputs
    from rdim_dist.results.result import best_margins

    if tally.best is None:
        return []
    roles, lines = tally.judge.roles, []
    if not result["feasible"]:
        least = f"least violation {brief(result['violation'])}"
        lines.append(("feasible", f"NO: no feasible point was found; {least}"))
    is_single = roles.is_given and tally.count == 1
    title = "point" if is_single else "balanced point" if tally.front else "best point"
    lines += point_lines(title, roles.space, tally.best.row, result, not roles.is_given)
    table, deciding = cases_of(result, tally)
    print(table, end="\n\n" if table else "")
    return [
        *lines,
        *answers.fit_lines(result),
        *indented("outputs", other_outputs(result, roles) | (reader.meta.get("figures") or {})),
        *constraint_lines(best_margins(tally), deciding, run.binding if run else {}),
    ]


def _next_lines(
    result: Mapping[str, Any], tally: "Tally", reader: "RunReader", run: "RunData | None"
) -> Lines:
    from rdim_dist.config.objective import PASSED_FUNCTION, TOLD_BY_USER
    from rdim_dist.report.findings import how_to_go_on, more_budget
    from rdim_dist.results.result import UNFINISHED

    folder, reason = Path(near(reader.folder)), result["stop_reason"]
    function, commands = reader.config["objective"].get("python"), []
    if tally.all_failed and tally.best is None and function not in (PASSED_FUNCTION, TOLD_BY_USER):
        return [("next", shlex.join(["rdim-dist", "check", f"{folder}/config.yaml", "--evaluate"]))]
    if reason in UNFINISHED or (run and more_budget(run).is_yes):
        commands.append(how_to_go_on(folder, reader.config, reason))
    elif result.get("covariance") and function not in (PASSED_FUNCTION, TOLD_BY_USER):
        commands.append(shlex.join(["rdim-dist", "evaluate", str(folder), "--at", "uncertainty"]))
    report = shlex.join(["rdim-dist", "report", str(folder), *["--watch"] * (reason == "running")])
    return list(zip(("next", ""), filter(None, [report, *commands]), strict=False))


def _front_table(front: list[dict[str, Any]], balanced: int, roles: "Roles") -> str:
    """Some points spread along the first goal, with the best of each goal and the balanced one."""
    from rdim_dist.report.best_point import entries

    shown = {round(i * (len(front) - 1) / (_FRONT_ROWS - 1)) for i in range(_FRONT_ROWS)}
    for place, sign in enumerate(roles.signs):
        shown.add(min((sign * entry["fun"][place], i) for i, entry in enumerate(front))[1])
    space = roles.space
    names = space.names if len(space.names) <= _FRONT_VARIABLES else []
    rows = [["id", *(goal.text for goal in roles.goals), *names, ""]]
    for index in sorted(shown | {balanced}):
        point = front[index]
        x = {entry.name: entry.text for entry in entries(space, space.row(point["x"]), {})}
        cells = [str(point["id"]), *map(brief, point["fun"]), *(x.get(name, "") for name in names)]
        rows.append([*cells, "<- balanced" * (index == balanced)])
    return "\n".join(_table(rows))


def cases_of(result: Mapping[str, Any], tally: "Tally") -> tuple[str, dict[str, str]]:
    """The table of the best point's cases, and which of them decide what."""
    from rdim_dist.report.best_point import case_table
    from rdim_dist.results.by_case import deciding_cases

    if not result.get("cases") or tally.best is None:
        return "", {}
    deciding = deciding_cases(tally.judge, tally.best.evaluation)
    table = case_table(result["cases"], deciding, tally.judge.roles, _CASE_ROWS, _CASE_OUTPUTS)
    notes = ["", *(f"  <- decides {_shown(listed(d, 3))}" * bool(d) for d in table.decides)]
    lines = list(map(str.__add__, _table([table.header, *table.rows]), notes))
    lines += [f"and {table.left_out:,} more cases, in result.json"] * bool(table.left_out)
    return "\n".join(lines), deciding


def _table(rows: list[list[str]]) -> list[str]:
    rows = [[shortened(_shown(cell), 60) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.rjust, row, widths)).rstrip() for row in rows]


def _imported(tally: "Tally") -> str:
    best = tally.best and tally.best.evaluation
    source = (
        f", among them the best point, from {best.source[0]}" if best and best.is_imported else ""
    )
    return f"{tally.imported} more{source}"


def point_lines(
    title: str, space: "Space", row: "FloatArray", result: Mapping[str, Any], notes_bounds: bool
) -> Lines:
    from rdim_dist.report.best_point import entries

    point = entries(space, row, result)
    if not space.named and not result.get("stderr"):
        at_bounds = [f"{e.name} {e.bound_note}" for e in point if e.bound_note and notes_bounds]
        vector = f"[{', '.join(entry.text for entry in point)}]"
        return [(title, vector), *[("at a bound", listed(at_bounds))] * bool(at_bounds)]
    lines = [(title, "")]
    for entry in point:
        note = entry.bound_note * notes_bounds or entry.why_no_error
        lines.append((f"  {_shown(entry.name)}", _shown(entry.text) + f" ({note})" * bool(note)))
    return lines


def indented(title: str, values: Mapping[str, object]) -> Lines:
    lines = [(f"  {_shown(name)}", _shown(value)) for name, value in values.items()]
    if len(lines) > _MOST_LINES + 1:
        lines[_MOST_LINES:] = [("  ...", f"and {len(lines) - _MOST_LINES:,} more")]
    return [(title, ""), *lines] if lines else []


def constraint_lines(
    margins: list[tuple[str, float]],
    deciding: Mapping[str, str],
    binding: Mapping[str, "Constraint"],
) -> Lines:
    def state(name: str, margin: float) -> str:
        where = f", in the case {deciding[name]}" if name in deciding else ""
        if margin > 0:
            return f"VIOLATED by {margin:.3g}{where}"
        spare = f", with {-margin:.3g} to spare" if margin else ""
        if name in binding and not binding[name].is_at_limit:
            return f"met{spare}{where}; better points broke it"
        return f"{'binds' if name in binding else 'met'}{spare}{where}"

    if len(margins) > _MOST_LINES:
        margins = sorted(margins, key=lambda pair: (pair[1] <= 0, pair[0] not in binding))
    return indented("constraints", {name: state(name, margin) for name, margin in margins})


def aligned(lines: Lines) -> str:
    width = min(max(len(name) for name, _ in lines), _WIDEST_NAME)
    return "\n".join(f"{name:<{width}}  {text}".rstrip() for name, text in lines)


def _shown(value: object) -> str:
    """Text with control characters is quoted, since a terminal would obey them."""
    if isinstance(value, str):
        return value if value.isprintable() else ascii(value)
    return brief(value)


def near(folder: Path) -> str:
    folder = folder.absolute()
    return str(folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder)

"""A result as the terminal shows it."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rdim_dist.problem.roles import Roles
    from rdim_dist.results.tally import Tally
    from rdim_dist.store.reader import RunReader

_SHOWN_APART = frozenset(
    {"x", "fun", "feasible", "violation", "constraints", "extras", "nfev", "nfail", "nit"}
    | {"success", "stop_reason", "message", "seed", "front", "stderr", "stderr_notes"}
    | {"covariance", "reduced_chi_square", "fit_warnings"}
    | {"npruned", "nsteps", "fun_error", "ndropped", "cases"}
)
_WIDEST_NAME = 40
_FRONT_ROWS = 9
_FRONT_VARIABLES = 5
_CASE_ROWS = 12
_CASE_COLUMNS = 6


def print_summary(
    result: Mapping[str, Any],
    tally: "Tally",
    folder: Path,
    more: Mapping[str, str] | None = None,
    reader: "RunReader | None" = None,
) -> None:
    from rdim_dist.cli import answers
    from rdim_dist.progress import front_extent
    from rdim_dist.results.by_case import deciding_cases
    from rdim_dist.results.result import best_margins, reason_text

    roles, title = tally.judge.roles, "best point"
    lines = [(f"best {roles.goal.text}", "none" if result["fun"] is None else repr(result["fun"]))]
    if roles.is_sweep and answers.print_outputs(folder, reader, tally):
        lines, result = [], {**result, "x": None, "extras": {}, "cases": {}}
    elif roles.is_given and tally.count == 1:
        goals = result["fun"] if isinstance(result["fun"], list) else [result["fun"]]
        lines = [
            (goal.text, _shown(value)) for goal, value in zip(roles.goals, goals, strict=False)
        ]
        lines, title = lines * (not tally.judge.lacks_goal), "point"
    elif tally.estimate is not None:
        error, repeats = tally.estimate.error, tally.estimate.repeats
        lines = [(lines[0][0], f"{result['fun']:.6g} ± {error:.2g}, the mean of {repeats} repeats")]
    elif roles.is_noisy and tally.best is not None:
        lines = [(lines[0][0], f"{lines[0][1]}, which may be luck: no repeats have measured it")]
    elif tally.front is not None:
        print(_front_table(result["front"], tally.front.balanced, roles), end="\n\n")
        lines = [("front", f"{len(tally.front.ids)} points: {front_extent(tally.front, roles, 6)}")]
        title = "balanced point"
    elif roles.has_several_goals:
        lines = [("front", "empty")]
    if result["x"] is not None:
        if not result["feasible"]:
            text = f"NO: no feasible point was found; least violation {result['violation']}"
            lines.append(("feasible", text))
        lines += point_lines(title, _with_errors(result) if result.get("stderr") else result["x"])
    lines += answers.fit_lines(result)
    figures = {key: value for key, value in result.items() if key not in _SHOWN_APART}
    extras = {
        name: value
        for name, value in result["extras"].items()
        if name != roles.goal.name or roles.has_several_goals
    }
    deciding: dict[str, str] = {}
    if roles.cases is not None and result["cases"] and tally.best is not None:
        extras = {name: v for name, v in extras.items() if roles.cases.split(name)[0] is None}
        deciding = deciding_cases(tally.judge, tally.best.evaluation)
        print(case_table(result["cases"], deciding, roles), end="\n\n")
    lines += indented("outputs", extras | figures)
    lines += constraint_lines(best_margins(tally) if result["x"] is not None else [], deciding)
    lines += [
        ("evaluations", f"{result['nfev']}, of which {result['nfail']} failed"),
        *[("steps", f"{tally.steps}; {tally.pruned} evaluations were pruned")] * bool(tally.steps),
        *[("dropped", f"{len(tally.dropped)}, which count for nothing")] * bool(tally.dropped),
        *[("imported", _imported(tally))] * bool(tally.imported),
        ("state", reason_text(result["stop_reason"], roles)),
        *(more or {}).items(),
        ("seed", str(result["seed"])),
        ("folder", near(folder)),
    ]
    print(aligned(lines), flush=True)


def _front_table(front: list[dict[str, Any]], balanced: int, roles: "Roles") -> str:
    """Some points spread along the first goal, with the best of each goal and the balanced one."""
    shown = {round(i * (len(front) - 1) / (_FRONT_ROWS - 1)) for i in range(_FRONT_ROWS)}
    for place, sign in enumerate(roles.signs):
        shown.add(min((sign * entry["fun"][place], i) for i, entry in enumerate(front))[1])
    names = roles.space.names if len(roles.space.names) <= _FRONT_VARIABLES else []
    rows = [["id", *(goal.text for goal in roles.goals), *names, ""]]
    for index in sorted(shown | {balanced}):
        entry = front[index]
        x = (
            entry["x"]
            if isinstance(entry["x"], dict)
            else dict(zip(names, entry["x"], strict=False))
        )
        values = [entry["id"], *entry["fun"], *(x.get(name, "") for name in names)]
        cells = [f"{value:.6g}" if isinstance(value, float) else _shown(value) for value in values]
        rows.append([*cells, "<- balanced" * (index == balanced)])
    return _table(rows)


def case_table(
    cases: Mapping[str, Mapping[str, Any]], deciding: Mapping[str, str], roles: "Roles"
) -> str:
    """Of many cases, those that decide something or fit worst. Of many outputs, those in use."""
    decides: dict[str, list[str]] = {}
    for label, case in deciding.items():
        decides.setdefault(case, []).append(label)
    by_interest = sorted(cases, key=lambda c: (c not in decides, -(cases[c].get("misfit") or 0)))
    shown = set(by_interest[: max(_CASE_ROWS, len(decides))])
    names = list({name: None for case in cases if case in shown for name in cases[case]})
    names.sort(key=lambda name: name not in ("misfit", *roles.needed_of_each_case))
    names = names[:_CASE_COLUMNS]
    total = sum(own.get("misfit") or 0 for own in cases.values()) if roles.match else 0
    rows = [["case", *map(_shown, names), *["share"] * bool(total)]]
    notes = [""]
    for case in filter(shown.__contains__, cases):
        values = [cases[case].get(name, "") for name in names]
        cells = [f"{value:.6g}" if isinstance(value, float) else _shown(value) for value in values]
        share = [f"{(cases[case].get('misfit') or 0) / total:.0%}"] if total else []
        rows.append([case, *cells, *share])
        notes.append(f"  <- decides {'; '.join(decides[case])}" if case in decides else "")
    lines = [line + note for line, note in zip(_table(rows).splitlines(), notes, strict=True)]
    rest = len(cases) - len(shown)
    return "\n".join(lines + [f"and {rest:,} more cases, in result.json"] * bool(rest))


def _table(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)).rstrip() for row in rows)


def _with_errors(result: Mapping[str, Any]) -> dict[str, Any]:
    x, errors, notes = result["x"], result["stderr"], result["stderr_notes"]
    if isinstance(x, list):
        x, errors = ({f"x{i}": entry for i, entry in enumerate(each)} for each in (x, errors))
    return {
        name: _shown(value) + (f" ({notes[name]})" if name in notes else f" ± {errors[name]:.2g}")
        for name, value in x.items()
    }


def _imported(tally: "Tally") -> str:
    best = tally.best and tally.best.evaluation
    source = (
        f", among them the best point, from {best.source[0]}" if best and best.is_imported else ""
    )
    return f"{tally.imported} more{source}"


def point_lines(title: str, point: list[float] | dict[str, Any]) -> list[tuple[str, str]]:
    return indented(title, point) if isinstance(point, dict) else [(title, _shown(point))]


def indented(title: str, values: Mapping[str, object]) -> list[tuple[str, str]]:
    entries = [(f"  {_shown(name)}", _shown(value)) for name, value in values.items()]
    return [(title, ""), *entries] if entries else []


def constraint_lines(
    margins: list[tuple[str, float]], deciding: Mapping[str, str] | None = None
) -> list[tuple[str, str]]:
    def state(margin: float) -> str:
        if margin > 0:
            return f"VIOLATED by {margin:.6g}"
        return f"met, with {-margin:.6g} to spare" if margin else "met"

    where = {name: f", in the case {case}" for name, case in (deciding or {}).items()}
    return indented("constraints", {name: state(m) + where.get(name, "") for name, m in margins})


def aligned(lines: list[tuple[str, str]]) -> str:
    width = min(max(len(name) for name, _ in lines), _WIDEST_NAME)
    return "\n".join(f"{name:<{width}}  {text}".rstrip() for name, text in lines)


def _shown(value: object) -> str:
    return value if isinstance(value, str) and value.isprintable() else json.dumps(value)


def near(folder: Path) -> str:
    folder = folder.absolute()
    return str(folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder)

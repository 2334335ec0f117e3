"""A result as the terminal shows it."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rdim_dist.store.tally import Tally

_SHOWN_APART = frozenset(
    {"x", "fun", "feasible", "violation", "constraints", "extras", "nfev", "nfail", "nit"}
    | {"success", "stop_reason", "message", "seed"}
)
_WIDEST_NAME = 40


def print_summary(
    result: Mapping[str, Any], tally: "Tally", folder: Path, more: Mapping[str, str] | None = None
) -> None:
    from rdim_dist.store.result import STOP_REASONS, best_margins

    goal = tally.judge.roles.goal.text
    lines = [(f"best {goal}", "none" if result["fun"] is None else repr(result["fun"]))]
    if result["x"] is not None:
        if not result["feasible"]:
            text = f"NO: no feasible point was found; least violation {result['violation']}"
            lines.append(("feasible", text))
        lines += point_lines("best point", result["x"])
    figures = {key: value for key, value in result.items() if key not in _SHOWN_APART}
    lines += indented("outputs", result["extras"] | figures)
    lines += constraint_lines(best_margins(tally))
    reason = result["stop_reason"]
    lines += [
        ("evaluations", f"{result['nfev']}, of which {result['nfail']} failed"),
        *[("imported", _imported(tally))] * bool(tally.imported),
        ("state", STOP_REASONS.get(reason, reason)),
        *(more or {}).items(),
        ("seed", str(result["seed"])),
        ("folder", near(folder)),
    ]
    print(aligned(lines), flush=True)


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


def constraint_lines(margins: list[tuple[str, float]]) -> list[tuple[str, str]]:
    def state(margin: float) -> str:
        if margin > 0:
            return f"VIOLATED by {margin:.6g}"
        return f"met, with {-margin:.6g} to spare" if margin else "met"

    return indented("constraints", {name: state(margin) for name, margin in margins})


def aligned(lines: list[tuple[str, str]]) -> str:
    width = min(max(len(name) for name, _ in lines), _WIDEST_NAME)
    return "\n".join(f"{name:<{width}}  {text}".rstrip() for name, text in lines)


def _shown(value: object) -> str:
    return value if isinstance(value, str) and value.isprintable() else json.dumps(value)


def near(folder: Path) -> str:
    folder = folder.absolute()
    return str(folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder)

"""A result as the terminal shows it."""

import json
import shlex
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import typer

if TYPE_CHECKING:
    from rdim_dist.engine.driver import Ending

_SHOWN_APART = {
    "x",
    "fun",
    "nfev",
    "nfail",
    "nit",
    "feasible",
    "violation",
    "constraints",
    "extras",
    "success",
    "stop_reason",
    "message",
    "seed",
}


def print_summary(
    result: Mapping[str, Any], folder: Path, more: Mapping[str, str] | None = None
) -> None:
    from rdim_dist.store.result import STOP_REASONS

    lines: dict[str, Any] = {"best value": "none" if result["fun"] is None else repr(result["fun"])}
    if result["x"] is not None:
        if not result["feasible"]:
            lines["feasible"] = (
                f"NO: no feasible point was found; least violation {result['violation']}"
            )
        if isinstance(result["x"], dict):
            lines["best point"] = ""
            lines |= {f"  {name}": _shown(value) for name, value in result["x"].items()}
        else:
            lines["best point"] = _shown(result["x"])
    if result["constraints"]:
        lines["constraints"] = _shown(result["constraints"])
    figures = {key: value for key, value in result.items() if key not in _SHOWN_APART}
    lines |= {f"{name} ": _shown(value) for name, value in (result["extras"] | figures).items()}
    lines["evaluations"] = f"{result['nfev']}, of which {result['nfail']} failed"
    reason = result["stop_reason"]
    lines["state"] = f"{STOP_REASONS.get(reason, reason)} ({reason})"
    lines |= {**(more or {}), "seed": result["seed"], "folder": _near(folder)}
    width = max(map(len, lines))
    print(
        "\n".join(f"{name:<{width}}  {value}".rstrip() for name, value in lines.items()), flush=True
    )


def conclude(ending: "Ending", folder: Path) -> NoReturn:
    result, failure = ending.result, ending.tally.first_failure
    print_summary(result, folder)
    if ending.signal_number is not None:
        print(
            f"Interrupted. Continue with: rdim-dist resume {shlex.quote(_near(folder))}",
            file=sys.stderr,
        )
        raise typer.Exit(128 + ending.signal_number)
    if not result["success"]:
        print(result["message"], file=sys.stderr)
    elif failure is not None:
        print(
            f"The first failure (id {failure.id}, {failure.note.status}): {failure.note.cause}",
            file=sys.stderr,
        )
    raise typer.Exit(0 if result["success"] else 1)


def _shown(value: object) -> str:
    return value if isinstance(value, str) and value.isprintable() else json.dumps(value)


def _near(folder: Path) -> str:
    folder = folder.absolute()
    return str(folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder)

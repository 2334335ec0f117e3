"""A result as the terminal shows it."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

_SHOWN_APART = frozenset(
    {"x", "fun", "feasible", "violation", "constraints", "extras", "nfev", "nfail", "nit"}
    | {"success", "stop_reason", "message", "seed"}
)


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
    lines["state"] = STOP_REASONS.get(reason, reason)
    lines |= {**(more or {}), "seed": result["seed"], "folder": near(folder)}
    width = max(map(len, lines))
    print(
        "\n".join(f"{name:<{width}}  {value}".rstrip() for name, value in lines.items()), flush=True
    )


def _shown(value: object) -> str:
    return value if isinstance(value, str) and value.isprintable() else json.dumps(value)


def near(folder: Path) -> str:
    folder = folder.absolute()
    return str(folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder)

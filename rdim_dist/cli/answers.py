"""What the terminal shows of a fit's uncertainty, of a sweep, and of given points."""

import contextlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rdim_dist.problem.roles import Roles
from rdim_dist.results import spread
from rdim_dist.results.table import variable_columns
from rdim_dist.results.tally import Tally
from rdim_dist.store.reader import RunReader

_MOST_PAIRS = 10
_MOST_ROWS = 30
_MOST_COLUMNS = 8
_MOST_EXPLAINED = 4


def fit_lines(result: Mapping[str, Any]) -> list[tuple[str, str]]:
    if result.get("stderr") is None:
        return []
    from rdim_dist.results.standard_errors import strong_pairs

    pairs = strong_pairs(result)
    lines = [("strongly correlated", "")] * bool(pairs)
    lines += [(f"  {_text(a)}, {_text(b)}", f"{r:+.4g}") for a, b, r in pairs[:_MOST_PAIRS]]
    lines += [("  ...", "the report has them all")] * (len(pairs) > _MOST_PAIRS)
    if (reduced := result["reduced_chi_square"]) is not None:
        lines.append(("reduced chi-square", f"{reduced:.3g}"))
    return lines + [("warning", warning) for warning in result["fit_warnings"]]


def print_outputs(folder: Path, reader: RunReader | None, tally: Tally) -> bool:
    """The tables that come before the summary of a sweep, or of several given points. Returns
    whether they replace it, since no point is the best."""
    if tally.count + tally.imported < 2:
        return False
    with contextlib.nullcontext(reader) if reader else RunReader(folder) as opened:
        found, is_drawn = spread.of(opened), spread.is_drawn(opened.config)
    if not found.numbers:
        return False
    roles = tally.judge.roles
    is_one_point = (found.rows == found.rows[0]).all()
    if roles.is_given and not is_drawn and not is_one_point and len(found.ids) <= _MOST_ROWS:
        _print_points(found, roles)
    else:
        header, rows = found.table(is_drawn)
        _print_table(
            [["" if is_drawn else "output", *header], *([name, *row] for name, row in rows.items())]
        )
    if not roles.is_given and roles.space.box.dim > 1:
        _print_indices(found, roles)
    for warning in found.warnings:
        print(f"warning: {warning}", end="\n\n")
    if is_drawn:
        print("`rdim-dist report` draws each series as a band.", end="\n\n")
    if tally.judge.constraint_names():
        print(f"{found.feasible:,} of {len(found.ids):,} meet the constraints", end="\n\n")
    return bool(is_drawn or is_one_point or tally.judge.lacks_goal)


def _print_points(found: spread.Spread, roles: Roles) -> None:
    space = roles.space
    columns = list(zip(space.names, variable_columns(space, found.rows), strict=True))
    columns = columns if len(columns) <= _MOST_COLUMNS else []
    columns += [(name, values.tolist()) for name, values in found.numbers.items()][:_MOST_COLUMNS]
    _print_table(list(zip(["id", *found.ids], *([name, *c] for name, c in columns), strict=True)))


def _print_indices(found: spread.Spread, roles: Roles) -> None:
    from rdim_dist.report.importance import importance

    for name in found.varying(roles)[:_MOST_EXPLAINED]:
        one = importance(
            roles.space, found.rows, found.numbers[name], True, [*roles.known.values()]
        )
        fit = f"from a model with R² {one.fit:.2f}. " if one.indices else ""
        print(f"Sobol indices of {_text(name)}{', ' if fit else ': '}{fit}{one.warning}".rstrip())
        rows: list[Sequence[Any]] = [
            [roles.space.names[place], f"{first:.2f}", f"{total:.2f}"]
            for place, (first, total) in (one.indices or {}).items()
        ]
        rows += [[roles.space.names[place], "unclear", "unclear"] for place in one.unclear]
        _print_table([["variable", "first-order", "total"], *rows] if rows else [])


def _print_table(rows: Sequence[Sequence[Any]]) -> None:
    cells = [list(map(_text, row)) for row in rows[: _MOST_ROWS + 1]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for first, *others in cells:
        print("  ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]).rstrip())
    if len(rows) > len(cells):
        print(f"... and {len(rows) - len(cells):,} more, which the report has")
    print()


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return "" if np.isnan(cell) else f"{cell + 0.0:.6g}"
    return str(cell) if str(cell).isprintable() else repr(cell)

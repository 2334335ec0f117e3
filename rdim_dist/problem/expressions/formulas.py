"""Users' formulas over variables and outputs, computed for a whole batch at once.

`columns` maps a name to an array with a row for each point: numbers, truth values, a series in each
row, or objects (text, a number, a series, or None where it is missing).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.problem.expressions import compiling, syntax
from rdim_dist.problem.expressions.compiling import Columns, Compiled
from rdim_dist.problem.expressions.syntax import Node


class _Formula:
    def __init__(self, text: str, tree: Node) -> None:
        self.text = text
        self.names = tree.names
        """The names that the formula uses, in order of appearance."""
        self.constants = frozenset(node.word for node in tree.walk() if node.word)
        """The built-in names that it uses, such as pi. They hide outputs of the same name."""
        self.has_labels = any(node.kind == "label" for node in tree.walk())
        self.tree = tree

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.text,)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.text!r})"


class Expression(_Formula):
    """A formula that gives a number for each point. Raises `InputError` for invalid text."""

    def __init__(self, text: str) -> None:
        tree = syntax.parse_number(text)
        super().__init__(text, tree)
        self.name: str | None = tree.value if tree.kind == "name" else None
        """The name, if the expression is just one name."""
        self._functions = [compiling.number(tree)]

    def values(self, columns: Columns, count: int) -> FloatArray:
        """Compute `count` values, with NaN where the expression is undefined."""
        return _table(self._functions, columns, count)[:, 0]


class Condition(_Formula):
    """A condition, split into parts that must all hold: chained comparisons and `and` operands."""

    def __init__(self, text: str, forgives_rounding: bool = False) -> None:
        """With `forgives_rounding`, 0.1 + 0.2 <= 0.3 holds, as it does in decimals."""
        self._forgives_rounding = forgives_rounding
        parts = syntax.parse_parts(text)
        parts = [part.forgiving() for part in parts] if forgives_rounding else parts
        super().__init__(text, Node("and", None, tuple(parts)))
        with np.errstate(all="ignore"):
            self.scales: FloatArray = np.array([compiling.scale(part) for part in parts])
            """The size of each part's constant limit, or 1 without one."""
        self.equations = np.array([compiling.is_equation(part) for part in parts])
        """Which parts are equalities between numbers."""
        self.jumps = np.array([_jumps(part) for part in parts])
        """Which parts have no slope to follow, such as a count of the variables above 0."""
        self._margins = [compiling.worst_margin(part) for part in parts]
        self._gaps = [compiling.gap(part) for part in parts]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.text, self._forgives_rounding)

    def margins(self, columns: Columns, count: int) -> FloatArray:
        """Return a column for each part: at most 0 exactly where it holds, NaN where undefined.

        A part that compares series has the margin of its worst entry. Where one part fails, the
        undefined ones fail too, as in `x > 0 and log(x) < 1`.
        """
        margins = _table(self._margins, columns, count)
        if len(self._margins) > 1 and (undefined := np.isnan(margins)).any():
            return np.where(undefined & (margins > 0).any(1, keepdims=True), self.scales, margins)
        return margins

    def thresholds(self) -> dict[str, float]:
        """For each name that is compared with a constant on its own, the last such constant."""
        found: dict[str, float] = {}
        for node in self.tree.walk():
            if node.kind in ("compare", "in") and len(node.names) == 1:
                for side in (side for side in node.operands if not side.names):
                    constant = _table([compiling.number(side)], {}, 1).item()
                    found |= {node.names[0]: constant} if np.isfinite(constant) else {}
        return found

    def gaps(self, columns: Columns, count: int) -> FloatArray:
        """Return each part's residual: its margin, but signed for equalities and NaN for flags."""
        return _table(self._gaps, columns, count)


def _jumps(part: Node) -> bool:
    """Whether it has a list of values, or uses a condition as a number."""
    users = (node for node in part.walk() if node.kind not in ("and", "or"))
    return any(node.kind == "in" or any(x.is_condition for x in node.operands) for node in users)


def _table(functions: Sequence[Compiled], columns: Columns, count: int) -> FloatArray:
    table = np.empty((count, len(functions)))
    with np.errstate(all="ignore"):
        for index, function in enumerate(functions):
            table[:, index] = function(columns)
    return table

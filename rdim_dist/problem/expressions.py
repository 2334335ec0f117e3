"""Users' formulas over variables and outputs, computed for a whole batch at once.

`columns` maps a name to an array with a row for each point: numbers, truth values, a series in each
row, or objects (text, a number, a series, or None where it is missing).
"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.errors import suggest
from rdim_dist.problem import compiling, syntax
from rdim_dist.problem.compiling import Columns, Compiled
from rdim_dist.problem.syntax import NULL, Node

if TYPE_CHECKING:
    from rdim_dist.problem.space import Space
    from rdim_dist.problem.variable import Variable

__all__ = ["Columns", "Condition", "Expression"]


class _Formula:
    def __init__(self, text: str, tree: Node) -> None:
        self.text = text
        self.names = tree.names
        """The names that the formula uses, in order of appearance."""
        self.has_labels = any(node.kind == "label" for node in tree.walk())
        self._tree = tree

    def check_against(self, space: "Space") -> None:
        """Raise `InputError` if a variable is misused, such as a label in arithmetic."""
        variables = {variable.name: variable for variable in space.variables}
        for mistake in _mistakes(self._tree, variables):
            syntax.refuse(self.text, mistake)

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
        self._margins = [compiling.margin(part) for part in parts]
        self._gaps = [compiling.gap(part) for part in parts]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.text, self._forgives_rounding)

    def margins(self, columns: Columns, count: int) -> FloatArray:
        """Return a column for each part: at most 0 exactly where it holds, NaN where undefined.

        Where one part fails, the undefined ones fail too, as in `x > 0 and log(x) < 1`.
        """
        margins = _table(self._margins, columns, count)
        if len(self._margins) > 1 and (undefined := np.isnan(margins)).any():
            return np.where(undefined & (margins > 0).any(1, keepdims=True), self.scales, margins)
        return margins

    def gaps(self, columns: Columns, count: int) -> FloatArray:
        """Return each part's residual: its margin, but signed for equalities and NaN for flags."""
        return _table(self._gaps, columns, count)


def _table(functions: Sequence[Compiled], columns: Columns, count: int) -> FloatArray:
    table = np.empty((count, len(functions)))
    with np.errstate(all="ignore"):
        for index, function in enumerate(functions):
            table[:, index] = function(columns)
    return table


def _mistakes(tree: Node, variables: dict[str, "Variable"]) -> Iterator[str]:
    def variable_of(node: Node) -> "Variable | None":
        return variables.get(node.value) if node.kind == "name" else None

    for node in Node("chain", (), (tree,)).walk():
        if node is syntax.PI and "pi" in variables:
            yield "pi is the number 3.14... Write `pi` in backticks for the variable."
        if node.kind == "in" or (node.kind == "compare" and node.value in ("==", "!=")):
            first, *others = node.operands
            for other in others:
                for side, opposite in ((first, other), (other, first)):
                    if (variable := variable_of(side)) and not variable_of(opposite):
                        yield from _mismatch(variable, opposite)
            continue
        for variable in filter(None, map(variable_of, node.operands)):
            name, labels = variable.name, variable.comparable_labels
            numbers = [label for label in labels if not isinstance(label, str)]
            if variable.labels and not numbers:
                example = f"{name} == {_written(labels[0])}"
                yield f"{name} is a label, not a number. Use ==, != or in, as in {example}."
            is_flag = {*numbers} <= {0, 1} if variable.labels else variable.size <= 2
            if node.kind == "flag" and not is_flag:
                yield f"{name} is not true or false. Compare it, as in {name} > 0."


def _mismatch(variable: "Variable", other: Node) -> Iterator[str]:
    name, labels = variable.name, variable.comparable_labels
    if other.kind == "name" and other.value in labels:
        yield f'{other.value} is read as a name. Write "{other.value}" in quotes for the label.'
    if other.kind not in ("label", "number") or other.value in labels:
        return
    if variable.labels:
        remedy = suggest(_written(other.value), map(_written, labels))
        yield f"{name} is never {_written(other.value)}. {remedy}"
    elif other.kind == "label":
        yield f"{name} is a number, never {_written(other.value)}. Compare it with a number."


def _written(label: object) -> str:
    if isinstance(label, str):
        return "null" if label == NULL else f'"{label}"'
    return str(label).lower().removesuffix(".0")

"""The smooth parts of the user's formulas, which a model fits far better than their results.

`max(y)` has a kink wherever another entry takes the lead, so the search is given each entry as a
*piece*, of which the largest is the result. Any other goal of several numbers, such as `a / b` or
`sum(y**2)`, is given as those numbers, with the formula to apply to their predictions.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rdim_dist.algorithms.contract import Formula
from rdim_dist.arrays import FloatArray
from rdim_dist.problem.expressions import Columns, Expression, compiling
from rdim_dist.problem.expressions.syntax import Node
from rdim_dist.problem.roles import Roles

MOST_PIECES = 256
"""Of one formula. Beyond that, the largest of each run of neighbouring entries stands for it."""
MOST_ENTRIES = 1000

_Pieces = Callable[[Columns], FloatArray]
"""It gives rows × entries of a series × pieces, where any axis may have length 1."""


def _pieces(node: Node, sign: float) -> _Pieces:
    """Compile pieces of which the largest is the node's value times the sign."""
    kind, name, operands = node.kind, node.value, node.operands
    if kind == "negative":
        return _pieces(operands[0], -sign)
    if kind == "call" and name == "abs" and sign > 0:
        return _side_by_side([_pieces(operands[0], 1.0), _pieces(operands[0], -1.0)])
    if kind == "call" and name == ("max" if sign > 0 else "min"):
        inner = _side_by_side([_pieces(operand, sign) for operand in operands])
        if len(operands) > 1:
            return inner
        return lambda columns: (each := inner(columns)).swapaxes(1, 2).reshape(len(each), 1, -1)
    if kind == "chain" and name[-1] in ("+", "-", "*", "/"):
        head = Node(kind, name[:-1], operands[:-1]) if len(name) > 1 else operands[0]
        return _of_operation(head, name[-1], operands[-1], sign)
    number = compiling.number(node, in_series=True)
    return lambda columns: sign * np.atleast_3d(number(columns))


def _side_by_side(parts: list[_Pieces]) -> _Pieces:
    def pieces(columns: Columns) -> FloatArray:
        found = [part(columns) for part in parts]
        shape = np.broadcast_shapes(*(each.shape[:2] for each in found))
        return np.concatenate([np.broadcast_to(e, (*shape, e.shape[2])) for e in found], axis=2)

    return pieces


def _of_operation(left: Node, operator: str, right: Node, sign: float) -> _Pieces:
    if operator in "+-":
        first, second = _pieces(left, sign), _pieces(right, sign if operator == "+" else -sign)

        def sums(columns: Columns) -> FloatArray:
            few, many = sorted([first(columns), second(columns)], key=lambda each: each.shape[2])
            if few.shape[2] * many.shape[2] > MOST_PIECES:
                few = few.max(axis=2, keepdims=True)
            pairs = few[..., None] + many[..., None, :]
            return pairs.reshape(*pairs.shape[:2], -1)

        return sums
    if operator == "*" and _extremes(right) > _extremes(left):
        left, right = right, left
    if is_negated := not right.names and compiling.number(right)({}) < 0:
        sign = -sign
    split, other = _pieces(left, sign), compiling.number(right, in_series=True)
    apply = np.multiply if operator == "*" else np.divide
    return lambda columns: apply(
        split(columns), np.atleast_3d(other(columns)) * (-1 if is_negated else 1)
    )


def _extremes(node: Node) -> int:
    return sum(each.kind == "call" and each.value in ("max", "min", "abs") for each in node.walk())


class _Splitter:
    """One formula's pieces. Their number is fixed by the first rows that have a result."""

    def __init__(self, node: Node | None, sign: float = 1.0) -> None:
        self._pieces = _pieces(node, sign) if node and _extremes(node) else None
        self.width = 1 if self._pieces is None else 0

    def __call__(self, columns: Columns, results: FloatArray) -> FloatArray:
        """A row whose pieces do not fit, as of a series of another length, repeats its result."""
        if self._pieces is None or self.width == 1 or not np.isfinite(results).any():
            return np.repeat(results[:, None], self.width or 1, axis=1)
        with np.errstate(all="ignore"):
            try:
                pieces = self._pieces(columns)[:, 0]
            except ValueError:  # Series of different lengths, or of none.
                pieces = results[:, None]
            run = -(-pieces.shape[1] // MOST_PIECES)
            pieces = np.maximum.reduceat(pieces, np.arange(0, pieces.shape[1], run), axis=1)
            self.width = self.width or pieces.shape[1]
            if pieces.shape[1] != self.width:
                pieces = np.full((1, self.width), np.nan)
            largest = pieces.max(axis=1, keepdims=True)
            fits = np.abs(largest - results[:, None]) <= 1e-9 * np.ptp(pieces, axis=1)[:, None]
            fits |= np.isclose(largest, results[:, None], 1e-9, 0.0)
            fits &= np.isfinite(pieces).all(axis=1, keepdims=True)
            return np.where(fits & (pieces < largest), pieces, results[:, None])


@dataclass(frozen=True)
class _OfEntries:
    goal: Expression
    sign: float
    places: dict[str, int | slice]

    def __call__(self, entries: FloatArray) -> FloatArray:
        columns = {name: entries[:, place] for name, place in self.places.items()}
        values = self.sign * self.goal.values(columns, len(entries))
        # A prediction may fall outside the formula's domain, as under a square root.
        return np.nan_to_num(values, nan=1e100, posinf=1e100, neginf=1e100)[:, None]


class Parts:
    """Of the one goal and of the conditions. They keep their columns throughout a run."""

    def __init__(self, roles: Roles) -> None:
        self._roles = roles
        self._goal = _Splitter(roles.goal.tree, roles.sign)
        self._limits = [
            _Splitter(_margin(part))
            for condition in roles.conditions.values()
            for part in condition.tree.operands
        ]
        self._formula: Formula | None = None
        self._is_settled = roles.goal.name is not None
        self.are_plain = self._is_settled and all(each.width == 1 for each in self._limits)

    def of_limits(self, columns: Columns, margins: FloatArray) -> FloatArray:
        """The margins, with the pieces of each condition in its place."""
        split = [each(columns, margins[:, place]) for place, each in enumerate(self._limits)]
        return np.hstack([*split, margins[:, len(split) :]])

    def of_goal(
        self, columns: Columns, values: FloatArray
    ) -> tuple[FloatArray, Formula] | tuple[None, None]:
        """`Told.entries` and `Told.formula`, from the values to minimize."""
        pieces = self._goal(columns, values)
        if not self._is_settled and np.isfinite(values).any():
            self._formula = np.asarray if self._goal.width > 1 else self._formula_of(columns)
            self._is_settled = True
        if self._formula is None:
            return None, None
        if not isinstance(self._formula, _OfEntries):
            return pieces, self._formula
        places = self._formula.places
        if self._places(columns) == places:
            return np.column_stack([columns[name] for name in places]).astype(float), self._formula
        return np.full((len(values), 1), np.nan), self._formula

    def _formula_of(self, columns: Columns) -> Formula | None:
        """Where the goal is arithmetic on several numbers, of which some are outputs."""
        roles, places = self._roles, self._places(columns)
        if any(node.is_condition for node in roles.goal.tree.walk()):
            return None
        is_several = len(places) > 1 or any(isinstance(each, slice) for each in places.values())
        if not is_several or not roles.outputs_in(roles.goal):
            return None
        return _OfEntries(roles.goal, roles.sign, places)

    def _places(self, columns: Columns) -> dict[str, int | slice]:
        """Where each name stands among the entries. Empty if they are no table of numbers."""
        places: dict[str, int | slice] = {}
        width = 0
        for name in self._roles.goal.names:
            if name not in columns or (column := columns[name]).dtype == object:
                return {}
            places[name] = width if column.ndim == 1 else slice(width, width + column.shape[1])
            width += column[0].size
        return places if width <= MOST_ENTRIES else {}


def _margin(part: Node) -> Node | None:
    """Of an inequality: the smaller side less the larger."""
    if part.kind != "compare" or part.value in ("==", "!="):
        return None
    return Node("chain", ("-",), part.operands if part.value[0] == "<" else part.operands[::-1])

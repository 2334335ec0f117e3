"""Compiles an expression's tree into functions that compute it for a whole batch.

Each function takes the columns and returns an array with a row for each point, or one number where
that serves all rows. Inside a reduction such as `sum` (`in_series`), arrays have a second axis
for the entries of a series. Callers silence NumPy's warnings.
"""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rdim_dist.problem.expressions.syntax import ELEMENTWISE, Node

EQUALITY_TOLERANCE = 1e-9
"""Relative to the size of the terms on both sides."""
_ROUNDING = 4 * np.finfo(float).eps
_LARGEST_EXACT = 1e15

Columns = Mapping[str, NDArray[Any]]
Compiled = Callable[[Columns], Any]

_NAN = np.float64(np.nan)


def _power(base: Any, exponent: Any) -> Any:
    # NumPy takes NaN ** 0 and 1 ** NaN to be 1.
    return np.where(np.isnan(base) | np.isnan(exponent), _NAN, np.power(base, exponent))


_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "%": np.mod, "**": _power,
}  # fmt: skip


def number(node: Node, in_series: bool = False) -> Compiled:
    """Compile a node's value: NaN where it is undefined, and 1 or 0 for a condition."""
    if node.kind == "name":
        return functools.partial(_numbers_in, node.value, in_series)
    if node.kind in ("number", "label"):
        constant = np.float64(node.value) if node.kind == "number" else _NAN
        return lambda columns: constant
    if node.is_condition:
        margin_of = margin(node, in_series)
        return lambda columns: np.heaviside(-margin_of(columns), 1.0)
    if reduce := _reducer(node):
        return _reduction(node, reduce, number(node.operands[0], True), in_series)
    if node.kind == "slice":
        series_of, part = number(node.operands[0], True), slice(*node.value)
        return lambda columns: np.atleast_2d(series_of(columns))[:, part] if in_series else _NAN
    operands = [number(operand, in_series) for operand in node.operands]
    if node.kind == "chain":
        return _chain([_OPERATORS[sign] for sign in node.value], operands)
    if len(operands) > 1:
        extreme = np.minimum if node.value == "min" else np.maximum
        return _chain([extreme] * (len(operands) - 1), operands)
    function = np.negative if node.kind == "negative" else getattr(np, node.value)
    return lambda columns: function(operands[0](columns))


def margin(node: Node, in_series: bool = False) -> Compiled:
    """Compile a condition's margin: at most 0 exactly where it holds, and NaN if undefined."""
    if node.kind in ("and", "or"):
        operands = [margin(operand, in_series) for operand in node.operands]
        return _chain([_both if node.kind == "and" else _either] * (len(operands) - 1), operands)
    if node.kind == "flag":
        flag, wanted = number(node.operands[0], in_series), float(node.value)
        return lambda columns: _flag_margin(flag(columns), wanted)
    if node.kind == "compare" and node.value not in ("==", "!="):
        return _inequality(node, in_series)
    first, *others = (_side(operand, in_series) for operand in node.operands)

    def distance(columns: Columns) -> Any:
        left = first(columns)
        return functools.reduce(_either, (_distance(left, other(columns)) for other in others))

    if is_equation(node):
        return distance
    sign = 1.0 if node.value in (True, "==") else -1.0
    return lambda columns: sign * (2.0 * np.sign(distance(columns)) - 1.0)


def worst_margin(node: Node) -> Compiled:
    """Like `margin`, but a condition on series must hold in every entry."""
    names, plain = node.names, margin(node)
    worst = _reduction(node, lambda margins: margins.max(axis=1), margin(node, True), False)

    def margin_of(columns: Columns) -> Any:
        for name in names:
            if name in columns and (columns[name].ndim > 1 or _holds_series(columns[name])):
                return worst(columns)
        return plain(columns)

    return margin_of


def is_equation(node: Node) -> bool:
    return (node.kind, node.value) == ("compare", "==") and all(
        side.kind != "label" and not (side.kind == "number" and isinstance(side.value, bool))
        for side in node.operands
    )


def gap(node: Node) -> Compiled:
    """Compile a condition's gap: a smooth residual for Newton steps to bring to 0.

    For a comparison it is the signed difference of the sides. For `and` and `or` it is the gap of
    the operand that decides the result. It is NaN for a condition that is only true or false.
    """
    if is_equation(node):
        return _chain([np.subtract], [number(side) for side in node.operands])
    if node.kind == "compare" and node.value not in ("==", "!="):
        return margin(node)
    if node.kind not in ("and", "or"):
        return lambda columns: _NAN
    operands = [(margin(operand), gap(operand)) for operand in node.operands]
    sign = 1.0 if node.kind == "or" else -1.0

    def deciding_gap(columns: Columns) -> Any:
        chosen: Any = _NAN
        least: Any = np.inf
        for margin_of, gap_of in operands:
            margins, gaps = margin_of(columns), gap_of(columns)
            rank = sign * np.where(np.isnan(gaps), np.where(margins > 0, np.inf, -np.inf), margins)
            chosen, least = np.where(rank < least, gaps, chosen), np.fmin(rank, least)
        return chosen

    return deciding_gap


def _numbers_in(name: str, in_series: bool, columns: Columns) -> Any:
    column = columns.get(name)
    if column is None or (column.ndim > 1 and not in_series):
        return _NAN
    if column.dtype == object:
        real = (int, float, np.number, np.bool_)
        cells = [cell if isinstance(cell, real) else _NAN for cell in column.flat]
        column = np.array(cells, np.float64).reshape(column.shape)
    numbers = column.astype(np.float64, copy=False)
    return numbers[:, None] if in_series and numbers.ndim == 1 else numbers


def _chain(operations: list[Callable[[Any, Any], Any]], operands: list[Compiled]) -> Compiled:
    steps = list(zip(operations, operands[1:], strict=True))

    def chain(columns: Columns) -> Any:
        result = operands[0](columns)
        for operation, operand in steps:
            result = operation(result, operand(columns))
        return result

    return chain


def _reducer(node: Node) -> Callable[[Any], Any] | None:
    """Return what makes one number of each row of a matrix, if the node does that."""
    if node.kind == "index":
        return lambda series: series[:, node.value]
    if node.kind != "call" or node.value in ELEMENTWISE:
        return None
    if node.value == "quantile":
        return functools.partial(np.quantile, q=float(node.operands[1].value), axis=1)
    return None if node.operands[1:] else functools.partial(getattr(np, node.value), axis=1)


def _reduction(
    node: Node, reduce: Callable[[Any], Any], series_of: Compiled, in_series: bool
) -> Compiled:
    names = node.names

    def reduced(columns: Columns) -> Any:
        try:
            series = np.atleast_2d(series_of(columns))
            result = reduce(series) if series.shape[1] or node.value == "sum" else _NAN
        except (ValueError, IndexError):  # Series of different lengths, or too short for an index
            return _NAN
        return result if columns else np.ravel(result)[0]

    def reduction(columns: Columns) -> Any:
        used = {name: columns[name] for name in names if name in columns}
        if ragged := [column for column in used.values() if _holds_series(column)]:
            rows = ({n: _row(c, i) for n, c in used.items()} for i in range(len(ragged[0])))
            result = np.hstack([reduced(row) for row in rows])
        else:
            result = reduced(used)
        return result[:, None] if in_series and np.ndim(result) else result

    return reduction


def _holds_series(column: NDArray[Any]) -> bool:
    return column.dtype == object and any(isinstance(cell, np.ndarray) for cell in column.flat)


def _row(column: NDArray[Any], index: int) -> NDArray[Any]:
    cell = column[index]
    return cell[None] if isinstance(cell, np.ndarray) else column[index : index + 1]


def _both(first: Any, second: Any) -> Any:
    """Combine margins for `and`. A false operand decides, even if the other is undefined."""
    known = np.fmax(first, second)
    return np.where(known > 0, known, np.maximum(first, second))


def _either(first: Any, second: Any) -> Any:
    """Combine margins for `or`. A true operand decides, even if the other is undefined."""
    known = np.fmin(first, second)
    return np.where(known <= 0, known, np.minimum(first, second))


def _flag_margin(flags: Any, wanted: float) -> Any:
    return np.where(flags == wanted, -1.0, np.where(flags == 1.0 - wanted, 1.0, _NAN))


def _inequality(node: Node, in_series: bool) -> Compiled:
    sides = node.operands if node.value[0] == "<" else node.operands[::-1]
    smaller, larger = (number(side, in_series) for side in sides)
    is_strict = "=" not in node.value
    sizes = [
        _size(side, in_series) or number(side, in_series)
        for side in sides
        if node.forgives_rounding
    ]
    if not is_strict and not sizes and any(side.kind == "number" for side in sides):
        return lambda columns: smaller(columns) - larger(columns)

    def inequality(columns: Columns) -> Any:
        low, high = smaller(columns), larger(columns)
        # Equal sides violate a strict inequality, by a margin too large to underflow when scaled.
        # Equal infinities count as a tie too.
        tie = np.fmax(np.spacing(np.abs(high)), 1e-100) if is_strict else 0.0
        # Whole numbers are exact, however large, so the slack stays below 1.
        slack = np.fmin(_ROUNDING * sum(np.abs(size(columns)) for size in sizes), 0.25)
        return np.where((low == high) | (np.abs(low - high) < slack), tie, low - high)

    return inequality


def _side(node: Node, in_series: bool) -> Compiled:
    """Compile one side of an equality: its value, the size of its terms, and any labels."""
    value_of, size_of = number(node, in_series), _size(node, in_series)

    def side(columns: Columns) -> tuple[Any, Any, Any]:
        labels = None
        if node.kind == "label":
            labels = np.array(node.value, dtype=object)
        elif node.kind == "name" and node.value in columns and columns[node.value].dtype == object:
            column = columns[node.value]
            cells = [cell if isinstance(cell, str) else None for cell in column.flat]
            labels = np.array(cells, dtype=object).reshape(column.shape)
            labels = labels[:, None] if in_series and labels.ndim == 1 else labels
        value = value_of(columns)
        return value, np.abs(value) if size_of is None else size_of(columns), labels

    return side


def _distance(left: tuple[Any, Any, Any], right: tuple[Any, Any, Any]) -> Any:
    """Return 0 for equal sides, or else their distance, which is 1 if either is a label."""
    (a, size_a, labels_a), (b, size_b, labels_b) = left, right
    distance = np.abs(a - b)
    is_whole = (a == np.rint(a)) & (b == np.rint(b)) & (np.abs(a) <= _LARGEST_EXACT)
    is_close = (distance < EQUALITY_TOLERANCE * np.maximum(size_a, size_b)) & ~is_whole
    distance = np.where((a == b) | is_close, 0.0, distance)
    if labels_a is None and labels_b is None:
        return distance
    none = np.array(None)
    is_text_a, is_text_b = np.not_equal(labels_a, none), np.not_equal(labels_b, none)
    is_known = (is_text_a | ~np.isnan(a)) & (is_text_b | ~np.isnan(b))
    return np.where((is_text_a | is_text_b) & is_known, labels_a != labels_b, distance)


def _size(node: Node, in_series: bool) -> Compiled | None:
    """Compile the size that a value would have without cancellation. None if nothing can cancel.

    Rounding errors grow with this size, so it gives `a - b == 0` the tolerance of `a == b`.
    """

    def size_of(operand: Node, in_series: bool = in_series) -> Compiled:
        return _size(operand, in_series) or _absolute(number(operand, in_series))

    if node.kind == "negative" or (node.kind, node.value) == ("call", "abs"):
        return _size(node.operands[0], in_series)
    if node.kind == "call" and node.value in ("sum", "mean"):
        return _reduction(
            node,
            functools.partial(getattr(np, node.value), axis=1),
            size_of(node.operands[0], True),
            in_series,
        )
    if node.kind == "call" and node.value in ("sin", "cos", "tan", "log", "log10"):
        value_of = number(node, in_series)
        return lambda columns: np.maximum(np.abs(value_of(columns)), 1.0)
    if node.kind != "chain" or node.value[-1] in ("**", "%"):
        return None
    # Only what follows the last power or remainder can cancel.
    start = max((i + 1 for i, sign in enumerate(node.value) if sign in ("**", "%")), default=0)
    head = Node("chain", node.value[:start], node.operands[: start + 1])
    operands = [size_of(head if start else node.operands[0])]
    signs = node.value[start:]
    for sign, operand in zip(signs, node.operands[start + 1 :], strict=True):
        operands.append(_absolute(number(operand, in_series)) if sign == "/" else size_of(operand))
    return _chain([_OPERATORS["+" if sign == "-" else sign] for sign in signs], operands)


def _absolute(value_of: Compiled) -> Compiled:
    return lambda columns: np.abs(value_of(columns))


def scale(node: Node) -> float:
    """Return the size of a condition's constant limit, or 1 if it has none."""
    if node.kind in ("and", "or"):
        return max(map(scale, node.operands))
    if node.kind == "compare" and (node.value not in ("==", "!=") or is_equation(node)):
        for side in node.operands:
            if not side.names and 0 < (limit := abs(float(number(side)({})))) < math.inf:
                return limit
    return 1.0

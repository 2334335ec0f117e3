"""Parses an expression into a small tree, with a hint for each common mistake.

Names, numbers and labels are read here and replaced by placeholders, so Python's parser sees only
operators. It would otherwise change names (µ to μ), build huge integers and issue warnings.
"""

import ast
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, NoReturn

from rdim_dist.errors import InputError, suggest
from rdim_dist.tables import numerals

MAX_LENGTH = 5000
MAX_DEPTH = 40
MAX_NESTED_COMPARISONS = 2
"""An operand of a comparison may be computed several times, so each level multiplies the cost."""

ELEMENTWISE = ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan")
REDUCTIONS = ("min", "max", "sum", "mean", "std", "median", "quantile")
NULL = "\0null"
"""Represents the label null in trees and columns, since None means missing there."""

Kind = Literal[
    "name", "number", "label", "negative", "chain", "call", "index", "slice",
    "compare", "in", "flag", "and", "or",
]  # fmt: skip


@dataclass(frozen=True)
class Node:
    kind: Kind
    value: Any = None
    """The name, number, label, function or comparison; the operators between the operands of a
    chain; for `in` and a flag, the truth value that is asked for; an index, or a slice's ends."""
    operands: tuple["Node", ...] = ()
    forgives_rounding: bool = False
    """For an inequality: sides that differ only by rounding errors are equal."""
    word: str = ""
    """The built-in name that a constant was written as, such as pi."""

    def forgiving(self) -> "Node":
        if not self.operands:
            return self
        return Node(self.kind, self.value, tuple(each.forgiving() for each in self.operands), True)

    @property
    def is_condition(self) -> bool:
        return self.kind in ("compare", "in", "flag", "and", "or")

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(node.value for node in self.walk() if node.kind == "name"))

    def walk(self) -> Iterator["Node"]:
        yield self
        for operand in self.operands:
            yield from operand.walk()


_CONSTANTS = {
    "pi": Node("number", math.pi, word="pi"),
    **{word: Node("number", True, word=word) for word in ("True", "true")},
    **{word: Node("number", False, word=word) for word in ("False", "false")},
    **{word: Node("label", NULL, word=word) for word in ("None", "null")},
}
_TOKEN = re.compile(
    rf"""(?P<label>"[^"]*"|'[^']*')
    | `(?P<quoted>[^`]+)`
    | (?P<number>(?:[0-9]+_(?=[0-9]))*{numerals.PLAIN})(?P<unit>\w*)
    | (?P<word>[^\W\d]\w*(?:\.\w+)*)
    | (?P<sign>\*\*|//|<<|>>|<>|=<|=>|[<>=!]=|&&|\|\||\S)""",
    re.VERBOSE,
)
_ARITHMETIC = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Mod: "%", ast.Pow: "**"}
_COMPARISONS = {
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
}  # fmt: skip
_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
_SIGNS = {*_ARITHMETIC.values(), *_COMPARISONS.values(), *"()[]{},:"}
_INSTEAD = {
    "^": "**", "=": "==", "≤": "<=", "≥": ">=", "≠": "!=", "=<": "<=", "=>": ">=", "<>": "!=",
    "&": "and", "&&": "and", "|": "or", "||": "or", "!": "not", "~": "not", "×": "*", "·": "*",
    "÷": "/", "−": "-", "–": "-", "²": "**2", "³": "**3", "√": "sqrt(...)", "is": "==",
    "AND": "and", "OR": "or", "NOT": "not", **dict.fromkeys("“”„‘’", 'a plain quote (")'),
}  # fmt: skip
_OTHER_FUNCTIONS = {
    "ln": "log", "pow": "**", "avg": "mean", "average": "mean", "fabs": "abs", "stdev": "std",
    "sd": "std", "percentile": "quantile(x, 0.9)", "last": "x[-1]", "first": "x[0]",
}  # fmt: skip
_FROM_MODULE = re.compile(rf"(?:np|numpy|math)\.(?:pi|e|inf|{'|'.join(ELEMENTWISE + REDUCTIONS)})")


def parse_number(text: str) -> Node:
    parser = _Parser(text)
    return parser.number(parser.tree, 0)


def parse_parts(text: str) -> list[Node]:
    """Parse a condition into parts that must all hold. `not` is pushed into the comparisons."""
    parser = _Parser(text)
    return parser.parts(parser.tree, 0)


def refuse(text: str, message: str) -> NoReturn:
    text = " ".join(text.split())
    raise InputError(f"in {text if len(text) <= 60 else text[:57] + '...'!r}, {message}") from None


class _Parser:
    def __init__(self, text: str) -> None:
        if not isinstance(text, str) or not text.strip():
            raise InputError(f"an expression is text such as gain >= 26, got {text!r:.60}.")
        self._text = text
        if len(text) > MAX_LENGTH:
            self._refuse(f"there are more than the limit of {MAX_LENGTH:,} characters. Shorten it.")
        self._leaves: list[Node] = []
        self._comparisons = 0
        source = " ".join(map(self._token, _TOKEN.finditer(text)))
        try:
            self.tree = ast.parse(source, mode="eval").body
        except (RecursionError, MemoryError):
            self._too_deep()
        except SyntaxError as error:
            if "too many nested" in error.msg:
                self._too_deep()
            if any(source.count(pair[0]) != source.count(pair[1]) for pair in ("()", "[]", "{}")):
                self._refuse("the brackets do not match. Close each one.")
            self._refuse(
                "an operator or an operand is missing. Write * for each product, leave out units, "
                "and put a name with spaces in backticks."
            )

    def _token(self, match: re.Match[str]) -> str:
        token = match[0]
        if match["label"]:
            leaf = Node("label", token[1:-1])
        elif match["quoted"]:
            leaf = Node("name", match["quoted"])
        elif wrong := token if token in _INSTEAD else next((c for c in "²³" if c in token), ""):
            self._refuse(f"{wrong} is not understood. Write {_INSTEAD[wrong]} instead.")
        elif match["number"]:
            leaf = self._literal(match)
        elif token in _SIGNS or token in ("and", "or", "not", "in"):
            return token
        elif token in ("'", '"', "`"):
            self._refuse(f"a {token} is not closed. Close it.")
        elif match["sign"]:
            self._refuse(
                f"{token!r} is not allowed. If it is part of a name, put that in backticks."
            )
        elif token in _CONSTANTS:
            leaf = _CONSTANTS[token]
        elif _FROM_MODULE.fullmatch(token):
            self._refuse(f"there are no modules. Write {token.partition('.')[2]} for {token}.")
        elif token in ("if", "else", "for"):
            self._refuse(f"{token} is not allowed. If it is a name, write `{token}` in backticks.")
        else:
            leaf = Node("name", token)
        self._leaves.append(leaf)
        return f"_{len(self._leaves) - 1}"

    def _literal(self, match: re.Match[str]) -> Node:
        if match["unit"]:
            self._refuse(
                f"{match[0]:.30} is no number. Leave out units (4.7e3 for 4.7k), write * for a "
                "product, and put a name that starts with a digit in backticks."
            )
        if math.isinf(number := float(match["number"])):
            self._refuse(f"{match[0]:.30} is too large. Numbers end at 1.7e308.")
        return Node("number", number)

    def parts(self, tree: ast.expr, depth: int) -> list[Node]:
        if isinstance(tree, ast.BoolOp) and isinstance(tree.op, ast.And):
            depth = self._deeper(depth)
            return [part for value in tree.values for part in self.parts(value, depth)]
        node = self._condition(tree, depth)
        return list(node.operands) if isinstance(tree, ast.Compare) and tree.ops[1:] else [node]

    def number(self, tree: ast.expr, depth: int) -> Node:
        node = self._node(tree, depth)
        if node.kind == "label":
            label = "null" if node.value == NULL else repr(node.value)
            self._refuse(
                f"the label {label:.40} stands where a number is needed. Compare labels with ==, "
                "!= or in, and quote a name with backticks."
            )
        return node

    def _condition(self, tree: ast.expr, depth: int) -> Node:
        node = self.number(tree, depth)
        if node.kind == "name" or (node.kind == "number" and isinstance(node.value, bool)):
            return Node("flag", True, (node,))
        if not node.is_condition:
            self._refuse("a number stands where a condition is needed. Compare it, as in ... <= 0.")
        return node

    def _node(self, tree: ast.expr, depth: int) -> Node:
        depth = self._deeper(depth)
        match tree:
            case ast.Name():
                return self._leaves[int(tree.id[1:])]
            case ast.UnaryOp(op=ast.Not()):
                return _negated(self._condition(tree.operand, depth))
            case ast.UnaryOp(op=ast.UAdd()):
                return self.number(tree.operand, depth)
            case ast.UnaryOp():
                return Node("negative", None, (self.number(tree.operand, depth),))
            case ast.BinOp():
                return self._chain(tree, depth)
            case ast.BoolOp():
                operands = tuple(self._condition(value, depth) for value in tree.values)
                return Node("and" if isinstance(tree.op, ast.And) else "or", None, operands)
            case ast.Compare():
                return self._comparison(tree, depth)
            case ast.Call():
                return self._call(tree, depth)
            case ast.Subscript():
                series = (self.number(tree.value, depth),)
                if not isinstance(part := tree.slice, ast.Slice) or part.step:
                    return Node("index", self._index(part), series)
                ends = tuple(end and self._index(end) for end in (part.lower, part.upper))
                return Node("slice", ends, series)
            case ast.Tuple():
                self._refuse("a comma is out of place. Write 1.5 for 1,5, and join with `and`.")
            case ast.List() | ast.Set():
                self._refuse("a list is allowed only after `in`. Group with round brackets.")
        self._refuse("there is more than arithmetic, comparisons and functions. Remove the rest.")

    def _index(self, tree: ast.expr) -> int:
        match tree:
            case ast.UnaryOp(op=ast.USub(), operand=ast.Name()):
                return -self._index(tree.operand)
            case ast.Name():
                leaf = self._node(tree, 0)
                if leaf.kind == "number" and not leaf.word and leaf.value.is_integer():
                    return int(min(leaf.value, 1e15))
        self._refuse(
            "an index is a whole number, as in q[0], q[-1] or q[10:]. If the brackets are part of "
            "a name, put that in backticks."
        )

    def _chain(self, tree: ast.expr, depth: int) -> Node:
        """Flatten operations done from left to right, so that a long sum is not a deep tree."""
        operators, operands = [], []
        while isinstance(tree, ast.BinOp):
            operators.append(_ARITHMETIC[type(tree.op)])
            operands.append(self.number(tree.right, depth))
            tree = tree.left
        return Node("chain", tuple(operators[::-1]), (self.number(tree, depth), *operands[::-1]))

    def _comparison(self, tree: ast.Compare, depth: int) -> Node:
        self._comparisons += 1
        if self._comparisons > MAX_NESTED_COMPARISONS:
            self._refuse(
                f"comparisons are nested more than {MAX_NESTED_COMPARISONS} deep. Split it."
            )
        links = []
        lefts = [tree.left, *tree.comparators]
        for left, operator, right in zip(lefts, tree.ops, tree.comparators, strict=False):
            if isinstance(operator, ast.In | ast.NotIn):
                operands = (self._node(left, depth), *self._members(right, depth))
                links.append(Node("in", isinstance(operator, ast.In), operands))
            else:
                read = self._node if isinstance(operator, ast.Eq | ast.NotEq) else self.number
                sides = (read(left, depth), read(right, depth))
                links.append(Node("compare", _COMPARISONS[type(operator)], sides))
        self._comparisons -= 1
        return links[0] if len(links) == 1 else Node("and", None, tuple(links))

    def _members(self, tree: ast.expr, depth: int) -> list[Node]:
        if isinstance(tree, ast.List | ast.Tuple | ast.Set) and tree.elts:
            return [self._node(member, depth) for member in tree.elts]
        self._refuse('`in` needs a list, as in kernel in ["rbf", "poly"].')

    def _call(self, tree: ast.Call, depth: int) -> Node:
        function = self._node(tree.func, depth)
        if function.kind != "name":
            self._refuse("an operator is missing before a bracket. Write * for a product.")
        name = function.value
        if name not in ELEMENTWISE + REDUCTIONS:
            remedy = suggest(name, ELEMENTWISE + REDUCTIONS)
            if name in _OTHER_FUNCTIONS:
                remedy = f"Write {_OTHER_FUNCTIONS[name]} instead."
            self._refuse(f"there is no function {name:.40}. {remedy}")
        arguments = tuple(self.number(argument, depth) for argument in tree.args)
        if name == "quantile":
            share = arguments[1] if len(arguments) == 2 and not tree.keywords else None
            if share is None or share.kind != "number" or share.value > 1:
                self._refuse("quantile takes a series and a share from 0 to 1: quantile(x, 0.9).")
        elif tree.keywords or not arguments or (arguments[1:] and name not in ("min", "max")):
            remedy = " Add numbers with +." if name in ("sum", "mean") else ""
            self._refuse(f"{name} takes one argument, got {len(arguments)}.{remedy}")
        return Node("call", name, arguments)

    def _deeper(self, depth: int) -> int:
        if depth >= MAX_DEPTH:
            self._too_deep()
        return depth + 1

    def _too_deep(self) -> NoReturn:
        self._refuse(f"the nesting is deeper than the limit of {MAX_DEPTH} levels. Simplify it.")

    def _refuse(self, message: str) -> NoReturn:
        refuse(self._text, message)


def _negated(node: Node) -> Node:
    if node.kind in ("and", "or"):
        return Node(
            "or" if node.kind == "and" else "and", None, tuple(map(_negated, node.operands))
        )
    opposite = _OPPOSITES[node.value] if node.kind == "compare" else not node.value
    return Node(node.kind, opposite, node.operands)

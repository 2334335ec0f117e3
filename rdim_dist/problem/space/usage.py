"""Checking that a formula uses each variable as its kind allows."""

from collections.abc import Iterator

from rdim_dist.errors import suggest
from rdim_dist.problem.expressions import Condition, Expression, syntax
from rdim_dist.problem.expressions.syntax import NULL, Node
from rdim_dist.problem.space import Space, Variable


def check_usage(formula: Condition | Expression, space: Space) -> None:
    """Raise `InputError` if a variable is misused, such as a label in arithmetic."""
    variables = {variable.name: variable for variable in space.variables}
    for node in formula.tree.walk():
        if node.kind == "index" and node.names == ("x",) and not space.named:
            syntax.refuse(formula.text, "the entries of the vector are x0, x1, ..., with no [ ].")
    for mistake in _mistakes(formula.tree, variables):
        syntax.refuse(formula.text, mistake)


def _mistakes(tree: Node, variables: dict[str, Variable]) -> Iterator[str]:
    def variable_of(node: Node) -> Variable | None:
        return variables.get(node.value) if node.kind == "name" else None

    for node in Node("chain", (), (tree,)).walk():
        if node.word == "pi" and "pi" in variables:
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


def _mismatch(variable: Variable, other: Node) -> Iterator[str]:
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

"""The keys `goals` and `constraints`, which give roles to outputs."""

import difflib
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from rdim_dist.config.cases import CasesKey
from rdim_dist.config.fields import AnyCase, Section, brief, refuse
from rdim_dist.config.match import MatchEntries, anchored_entries
from rdim_dist.config.reader import Document
from rdim_dist.errors import InputError, KeyPath, Mistake, suggest
from rdim_dist.problem.cases import Cases
from rdim_dist.problem.expressions import Condition, Expression
from rdim_dist.problem.expressions.syntax import REDUCTIONS, Node
from rdim_dist.problem.outcomes.outputs import VALUE
from rdim_dist.problem.roles import Roles, named_conditions
from rdim_dist.problem.roles.match import MISFIT
from rdim_dist.problem.roles.roles import SWEEPS, algorithm_name
from rdim_dist.problem.space import Space
from rdim_dist.problem.space.usage import check_usage

MAX_GOALS = 4
MAX_CONSTRAINTS = 1000

Direction = Annotated[Literal["minimize", "maximize"], AnyCase]


def _goal_mapping(goals: object) -> object:
    if isinstance(goals, str | list):
        example = goals if isinstance(goals, str) else "power"
        raise ValueError(f"must say which way to go. Try {{{example}: minimize}}.")
    if isinstance(goals, Mapping) and len(goals) == 1:
        ((key, value),) = goals.items()
        if str(key).lower() in ("minimize", "maximize") and isinstance(value, str):
            raise ValueError(f"has the goal first, then its direction. Try {{{value}: {key}}}.")
    return goals


def _few_goals(goals: dict[str, str]) -> dict[str, str]:
    if not 1 <= len(goals) <= MAX_GOALS:
        raise ValueError(
            f"takes 1 to {MAX_GOALS} goals, got {len(goals)}. Combine some in an expression, or "
            "make them constraints."
        )
    return goals


def _conditions(constraints: object) -> object:
    """A list of texts or, if any has a name, a mapping from each name or text to its text."""
    named: dict[str, str] = {}
    mistakes: list[Mistake] = []
    for path, name, text in _entries(constraints):
        if not isinstance(text, str):
            mistakes.append((path, f"must be a condition such as gain >= 26, got {brief(text)}."))
        elif (name := text if name is None else str(name)) in named:
            mistakes.append((path, f"{name} is given twice. Keep one."))
        else:
            named[name] = text
    if len(named) > MAX_CONSTRAINTS:
        mistakes.append(((), f"has more than the limit of {MAX_CONSTRAINTS:,} conditions."))
    if mistakes:
        refuse(mistakes)
    return list(named) if all(name == text for name, text in named.items()) else named


def _entries(constraints: object) -> Iterator[tuple[KeyPath, object, object]]:
    """Where each condition stands, its name if it has one, and what is written there."""
    if isinstance(constraints, Mapping):
        yield from (((name,), name, text) for name, text in constraints.items())
    elif isinstance(constraints, list | tuple):
        for index, entry in enumerate(constraints):
            if isinstance(entry, Mapping):
                yield from (((index, name), name, text) for name, text in entry.items())
            else:
                yield (index,), None, entry
    elif constraints is not None:
        yield (), None, constraints


Goals = Annotated[dict[str, Direction], BeforeValidator(_goal_mapping), AfterValidator(_few_goals)]
Constraints = Annotated[
    list[str] | dict[str, str],
    BeforeValidator(
        _conditions, json_schema_input_type=list[str | dict[str, str]] | dict[str, str] | str
    ),
]


class RoleKeys(Section):
    """Of a run, and of each problem of a study."""

    goals: Goals | None = None
    """Up to four outputs or expressions, each to minimize or maximize. Left out: value."""
    direction: Direction = "minimize"
    """Whether smaller or larger values are better, where there are no goals."""
    constraints: Constraints = Field(default_factory=list)
    """Conditions on variables and outputs, as a list or by name."""
    match: MatchEntries | None = None
    """Measured data for outputs. The output misfit is the sum of the squared residuals."""
    cases: CasesKey = None
    """The settings at which each point is evaluated: a grid, cases by name, or a table."""

    def role_data(self) -> dict[str, Any]:
        """The keys that say something, as a config has them."""
        goal: dict[str, Any] = (
            {"goals": self.goals} if self.goals else {"direction": self.direction}
        )
        if self.match:
            entries = self.match.items()
            goal["match"] = {name: entry.model_dump(exclude_none=True) for name, entry in entries}
        if self.cases is not None:
            goal["cases"] = self.cases
        return goal | ({"constraints": self.constraints} if self.constraints else {})


def check_roles(
    document: Document,
    space: Space | None,
    outputs: frozenset[str] | None,
    cases: Cases | None = None,
) -> None:
    """Note every mistake in the goal and the conditions. `outputs` are all there can be."""
    goals, has_match = document.get("goals"), document.get("match") is not None
    if has_match:
        _check_match(document, space, outputs, cases)
        outputs = outputs and outputs | {MISFIT}
    formulas: list[tuple[KeyPath, Callable[[str], Expression | Condition], object]] = [
        (("goals", text), Expression, text) for text in (goals if isinstance(goals, dict) else ())
    ]
    for path, _, text in _entries(document.get("constraints")):
        formulas.append((("constraints", *path), Condition, text))
    for path, kind, text in formulas[: MAX_CONSTRAINTS + 1]:
        try:
            if isinstance(text, str):
                _check_formula(formula := kind(text), space, outputs, cases)
                if cases is not None and space is not None:
                    _check_over_cases(formula, cases, [*space.names, *[MISFIT] * has_match])
        except InputError as error:
            document.mistake(path, str(error))

    direction = str(document.get("direction")).strip().lower()
    if isinstance(goals, dict) and direction in ("minimize", "maximize"):
        if {str(way).strip().lower() for way in goals.values()} - {direction}:
            document.mistake(("direction",), "disagrees with goals. Remove it.")
    elif goals is None and has_match and direction == "maximize":
        document.mistake(("direction",), "would seek the worst match. Remove it.")
    elif goals is None and not has_match and outputs is not None and VALUE not in outputs:
        if algorithm_name(document.get("algorithm")) in SWEEPS:
            return
        example = min(outputs, default="NAME")
        message = f"is required, as no output is called value. Try goals: {{{example}: minimize}}."
        document.mistake(("goals",), message)


def role_hints(roles: Roles, keys: RoleKeys) -> list[Mistake]:
    """A misspelt variable would be taken for an output, and show only once a batch is paid for."""
    if not roles.space.named:
        return []
    names = {name.lower(): name for name in roles.space.names}
    conditions = named_conditions(keys.constraints)
    hints: list[Mistake] = []
    for place, (name, condition) in enumerate(roles.conditions.items()):
        path = ("constraints", place if conditions[name] == name else name)
        for output in roles.outputs_in(condition) if roles.cases is None else ():
            if close := difflib.get_close_matches(output.lower(), names, n=1, cutoff=0.85):
                hints.append(
                    (path, f"{output} is taken for an output. Did you mean {names[close[0]]}?")
                )
    return hints


def _check_match(
    document: Document, space: Space | None, outputs: frozenset[str] | None, cases: Cases | None
) -> None:
    if space is not None and MISFIT in space.names:
        document.mistake(("match",), "gives the output misfit, so rename the variable misfit.")
    for name, entry in anchored_entries(document).items() if outputs is not None else ():
        for output in filter(None, (name, entry.along)):
            output = cases.split(output)[1] if cases else output
            if outputs is not None and not {output, output.partition(".")[0]} & outputs:
                message = f"there is no output {output}. {suggest(output, sorted(outputs))}"
                document.mistake(("match", name), message)


def _check_formula(
    formula: Expression | Condition,
    space: Space | None,
    outputs: frozenset[str] | None,
    cases: Cases | None,
) -> None:
    if not formula.names:
        raise InputError(f"{formula.text} mentions no variable and no output.")
    if space is None:
        return
    is_goal = isinstance(formula, Expression)
    if not (is_goal and formula.text == VALUE):
        check_usage(formula, space)
    variables = {variable.name: variable for variable in space.variables}
    for name in formula.names:
        if (variable := variables.get(name)) is None:
            bare = cases.split(name)[1] if cases else name
            if cases is None or bare not in cases.setting_names:
                _check_output(bare, space, outputs)
        elif is_goal and variable.when is not None and not variable.otherwise:
            raise InputError(f"{name} is not always active. Give it `otherwise`, for the goal.")


def _check_over_cases(formula: Expression | Condition, cases: Cases, single: list[str]) -> None:
    """`single` are the names that have one value for all cases."""
    over_cases = {n for n in formula.names if n not in single and cases.split(n)[0] is None}

    def is_series(node: Node) -> bool:
        is_reduced = node.value in REDUCTIONS and (
            node.value == "quantile" or not node.operands[1:]
        )
        if node.kind == "call" and is_reduced:
            return False
        return (node.kind == "name" and node.value in over_cases) or any(
            map(is_series, node.operands)
        )

    for node in formula.tree.walk():
        if node.kind in ("index", "slice") and (found := over_cases.intersection(node.names)):
            raise InputError(
                f"{min(found)} stands for all cases, so an index would pick among them. Name one "
                "case, as in CASE.NAME[-1], or let the objective return that entry as an output."
            )
    for name in formula.names:
        case, bare = cases.split(name)
        if name not in single and bare in cases.setting_names:
            for lacking in (
                n for n in ([case] if case else cases.names) if bare not in cases.settings[n]
            ):
                raise InputError(f"the case {lacking} has no setting {bare}. Give it one.")
    if isinstance(formula, Expression) and is_series(formula.tree):
        text = formula.text
        raise InputError(
            f"has a value in each case. Write mean({text}) for their average, or max({text}) or "
            f"min({text}) for the worst."
        )


def _check_output(name: str, space: Space, outputs: frozenset[str] | None) -> None:
    if not space.named and name[:1] == "x" and name[1:].isdigit() and name not in (outputs or ()):
        raise InputError(f"there is no {name}: the variables are x0 to {space.names[-1]}.")
    # The entries of a nested mapping are outputs too, with a dot in their names.
    if outputs is not None and name not in outputs and name.partition(".")[0] not in outputs:
        known = [*sorted(outputs), *space.names[:30]]
        raise InputError(f"{name} is neither a variable nor an output. {suggest(name, known)}")

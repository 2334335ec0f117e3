"""`{name}` in arguments and templates.

Other braces stay as they are, so JSON, C and a shell's `${name}` need no escaping.
"""

import json
import re
from collections.abc import Mapping

from rdim_dist.errors import InputError, Mistakes, suggest
from rdim_dist.objectives.contract import Attempt
from rdim_dist.problem.space import Argument, Label, Space

_FORMAT = r"[<>^]?\+?\d*(?:\.\d+)?[deEfgGs]"


class Placeholders:
    def __init__(self, space: Space) -> None:
        self._names = space.names
        self._examples: dict[str, tuple[Label, ...]] = {
            "id": (0,),
            "seed": (0,),
            **{
                v.name: (*(v.labels or [v.shown(float(v.low))]), *v.otherwise)
                for v in space.variables
            },
        }
        self._may_be_absent = {
            v.name: v.when for v in space.variables if v.when and not v.otherwise
        }
        unusual = [re.escape(name) for name in space.names if not name.isidentifier()]
        names = "|".join([*unusual, r"[^\W\d]\w*"])
        field = rf"(?P<name>{names})(?::(?P<format>{_FORMAT}))?"
        self._pattern = re.compile(rf"(?P<doubled>\{{)?(?<!\$)\{{{field}\}}(?(doubled)\}})")

    def values(self, argument: Argument, attempt: Attempt) -> dict[str, Label]:
        if not isinstance(argument, dict):
            argument = dict(zip(self._names, argument.tolist(), strict=True))
        return {"id": attempt.id, "seed": attempt.seed, **argument}

    def names_in(self, text: str) -> set[str]:
        """Return the placeholders' names. Raises `InputError` listing those that are invalid."""
        fields = {match[0]: match for match in self._pattern.finditer(text) if not match["doubled"]}
        mistakes = Mistakes()
        for match in fields.values():
            with mistakes.checking():
                self._check(match[0], match["name"], match["format"])
        mistakes.finish()
        return {match["name"] for match in fields.values()}

    def _check(self, field: str, name: str, spec: str | None) -> None:
        if name not in self._examples:
            remedy = suggest(name, self._examples)
            raise InputError(
                f"{field} is not a variable (write {{{field}}} to keep it as it is). {remedy}"
            )
        if name in self._may_be_absent:
            raise InputError(
                f"{field} has no value unless {self._may_be_absent[name]}. "
                f"Give the variable {name} one for that case, as in otherwise: 0."
            )
        for example in self._examples[name]:
            try:
                _written(example, spec)
            except (TypeError, ValueError):
                raise InputError(f"{field} cannot format {example!r}. Write {{{name}}}.") from None

    def fill(self, text: str, values: Mapping[str, Label]) -> str:
        def replacement(match: re.Match[str]) -> str:
            if match["doubled"]:
                return match[0][1:-1]
            return _written(values[match["name"]], match["format"])

        return self._pattern.sub(replacement, text)


def _written(value: Label, spec: str | None) -> str:
    if spec:
        return format(value, spec)
    if value is None or isinstance(value, bool):
        return json.dumps(value)
    # A label such as 1.10 remembers how the config spelt it.
    return str(getattr(value, "text", value))

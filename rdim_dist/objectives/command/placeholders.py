"""`{name}` in arguments and templates.

Other braces stay as they are, so JSON, C and a shell's `${name}` need no escaping.
"""

import json
import re
from collections.abc import Mapping

from rdim_dist.errors import InputError, suggest
from rdim_dist.objectives.contract import Attempt
from rdim_dist.problem.space import Argument, Label, Space

_FORMAT = r"[<>^]?\+?\d*(?:\.\d+)?[deEfgGs]"


class Placeholders:
    def __init__(self, space: Space) -> None:
        self._names = space.names
        self._examples: dict[str, tuple[Label, ...]] = {
            "id": (0,),
            "seed": (0,),
            **{v.name: v.labels or (v.shown(float(v.low)),) for v in space.variables},
        }
        unusual = [re.escape(name) for name in space.names if not name.isidentifier()]
        names = "|".join([*unusual, r"[^\W\d]\w*"])
        field = rf"(?P<name>{names})(?::(?P<format>{_FORMAT}))?"
        self._pattern = re.compile(rf"(?P<doubled>\{{)?(?<!\$)\{{{field}\}}(?(doubled)\}})")

    def values(self, argument: Argument, attempt: Attempt) -> dict[str, Label]:
        if not isinstance(argument, dict):
            argument = dict(zip(self._names, argument.tolist(), strict=True))
        return {"id": attempt.id, "seed": attempt.seed, **argument}

    def count(self, text: str) -> int:
        """How many there are to fill in. Raises `InputError` for one that cannot be."""
        fields = [match for match in self._pattern.finditer(text) if not match["doubled"]]
        for match in {match[0]: match for match in fields}.values():
            if match["name"] not in self._examples:
                remedy = suggest(match["name"], self._examples)
                raise InputError(
                    f"{match[0]} is not a variable (write {{{match[0]}}} to keep it as it is). "
                    + remedy
                )
            for example in self._examples[match["name"]]:
                try:
                    _written(example, match["format"])
                except (TypeError, ValueError):
                    raise InputError(
                        f"{match[0]} cannot format {example!r}. Write {{{match['name']}}}."
                    ) from None
        return len(fields)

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

"""Every key of a run's config. The docstrings become the descriptions in the JSON Schema."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field

from rdim_dist.algorithms import registry
from rdim_dist.algorithms.contract import Options
from rdim_dist.config.execution import MAX_SWARM, ExecutionSection
from rdim_dist.config.fields import (
    CHANGEABLE,
    AnyCase,
    Count,
    Number,
    Seconds,
    Section,
    Text,
    any_case,
    brief,
    refuse,
)
from rdim_dist.config.history import HistoryEntries
from rdim_dist.config.objective import ObjectiveSection
from rdim_dist.config.roles import RoleKeys
from rdim_dist.config.variables import SpaceSection
from rdim_dist.errors import Mistake, suggest

MAX_SWARM_NUMBERS = 20_000_000
"""Swarm size times dimension."""


def _algorithm_name(name: str) -> str:
    if name not in registry.EVERY_NAME:
        raise ValueError(f"there is no algorithm {name!r}. {suggest(name, registry.EVERY_NAME)}")
    return name


class AlgorithmSection(Section):
    model_config = ConfigDict(extra="allow")

    name: Annotated[
        str,
        Field(json_schema_extra={"enum": list(registry.EVERY_NAME)}),
        AnyCase,
        AfterValidator(_algorithm_name),
    ] = registry.DEFAULT
    """The algorithm. Its own options stand beside this key."""
    swarm_size: Annotated[Count, Field(ge=1, le=MAX_SWARM)] | None = None
    """Points in a batch. Left out: the algorithm's default, which is then stored with the run."""

    @classmethod
    def expand(cls, data: Any) -> Any:
        return {"name": data} if isinstance(data, str) else super().expand(data)

    @classmethod
    def keys(cls, data: Mapping[str, Any]) -> list[str]:
        name = str(data.get("name", registry.DEFAULT)).strip().lower()
        own = registry.find(name).options_type.model_fields if name in registry.EVERY_NAME else data
        return [*cls.model_fields, *own]

    def check(self) -> None:
        self.options()
        smallest = registry.find(self.name).smallest_swarm
        if self.swarm_size is not None and self.swarm_size < smallest:
            refuse([(("swarm_size",), f"{self.name} needs at least {smallest}.")])

    def options(self) -> Options:
        given = {key: any_case(value) for key, value in (self.model_extra or {}).items()}
        return registry.find(self.name).options_type.model_validate(given)


class StopSection(Section):
    evaluations: Annotated[Count, Field(ge=1, le=10**15)] | None = None
    """The budget: how many points are evaluated."""
    time: Seconds | None = None
    """Start no evaluation after this much running time, summed over resumes."""
    target: Number | None = None
    """Stop once a feasible value is at least this good."""
    stall: Annotated[Count, Field(ge=1)] | None = None
    """Stop after this many evaluations without a better point."""

    def check(self) -> None:
        if not self.model_dump(exclude_none=True):
            raise ValueError("needs a rule: evaluations, time, target or stall.")


class PruneSection(Section):
    after: Annotated[Count, Field(ge=0)] = 0
    """A grace period: so many steps pass before any is judged."""

    @classmethod
    def expand(cls, data: Any) -> Any:
        if not isinstance(data, Mapping | cls) and data is not True:
            raise ValueError(f"must be true, false or {{after: STEPS}}, got {brief(data)}.")
        return {} if data is True else data


_Prune = Annotated[
    PruneSection | None,
    BeforeValidator(
        lambda given: None if given is False else given, json_schema_input_type=PruneSection | bool
    ),
]


class EvaluationSection(Section):
    timeout: Annotated[Seconds | None, CHANGEABLE] = None
    """A hard limit on the running time of one evaluation."""
    retries: Annotated[Count, Field(ge=0), CHANGEABLE] = 1
    """Further attempts after an exception or a crash."""
    cpus: Annotated[Number, Field(ge=0.001), CHANGEABLE] = 1.0
    """Cores for each evaluation, and its number of BLAS threads."""
    gpus: Annotated[Number, Field(ge=0), CHANGEABLE] = 0.0
    """GPUs for each evaluation."""
    resources: Annotated[dict[str, Annotated[Number, Field(ge=0.001)]], CHANGEABLE] = Field(
        default_factory=dict
    )
    """Custom Ray resources for each evaluation, and memory in bytes."""
    cache: Annotated[bool, CHANGEABLE] = False
    """Never evaluate a point twice."""
    prune: Annotated[_Prune, CHANGEABLE] = None
    """End an evaluation early when its steps show it to be hopeless."""
    noisy: bool = False
    """Spend the end of the budget on repeats, to report the best point and not the luckiest."""

    def check(self) -> None:
        mistakes: list[Mistake] = []
        if self.gpus > 1 and not self.gpus.is_integer():
            message = f"above 1, Ray grants only whole GPUs, got {self.gpus}. Round it."
            mistakes.append((("gpus",), message))
        if self.noisy and self.cache:
            mistakes.append((("noisy",), "needs repeats, which cache forbids. Remove cache."))
        mistakes += [
            (("resources", name), f"is not a custom resource. Use evaluation.{name.lower()}s.")
            for name in self.resources
            if name in ("CPU", "GPU")
        ]
        if mistakes:
            refuse(mistakes)


class RunConfig(RoleKeys):
    """The config of one rdim-dist run."""

    objective: ObjectiveSection
    """What to optimize."""
    space: SpaceSection | None = None
    """The variables. Required, except with a built-in problem."""
    initial: list[Any] = Field(default_factory=list)
    """Known points, evaluated first and exactly as given."""
    history: HistoryEntries = Field(default_factory=list)
    """Earlier evaluations to start from: run folders and tables."""
    algorithm: AlgorithmSection = Field(default_factory=AlgorithmSection)
    """How to search."""
    stop: Annotated[StopSection, CHANGEABLE]
    """When to stop: at the first of these rules that holds."""
    evaluation: EvaluationSection = Field(default_factory=EvaluationSection)
    """What one evaluation may use."""
    execution: Annotated[ExecutionSection, CHANGEABLE] = Field(default_factory=ExecutionSection)
    """Where and how evaluations run."""
    seed: Annotated[Count, Field(ge=0)] | None = None
    """Left out: drawn, shown and stored."""
    output: Annotated[Text | None, CHANGEABLE] = None
    """The run folder. Left out: runs/NAME-DATE-TIME beside the config."""


def json_schema() -> dict[str, Any]:
    """The JSON Schema of `RunConfig`, with the short forms and options that validators add."""
    schema = RunConfig.model_json_schema()
    sections = schema["$defs"]
    algorithm = sections["AlgorithmSection"]
    for name in registry.EVERY_NAME:
        algorithm["properties"] |= registry.find(name).options_type.model_json_schema()[
            "properties"
        ]
    algorithm["additionalProperties"] = False
    sections["AlgorithmSection"] = {"anyOf": [algorithm, {"enum": list(registry.EVERY_NAME)}]}
    pair = {"type": "array", "items": {"type": "number"}, "minItems": 2, "maxItems": 2}
    sections["VariableSection"] = {"anyOf": [sections["VariableSection"], pair]}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **_standard(schema)}


def _standard(part: Any) -> Any:
    """Pydantic leaves a limit under its own name where the number passes a validator first."""
    if isinstance(part, list):
        return [_standard(item) for item in part]
    if not isinstance(part, dict):
        return part
    names = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum"}
    return {names.get(key, key): _standard(value) for key, value in part.items()}

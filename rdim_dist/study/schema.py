"""Every key of a study file."""

from collections import Counter
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from rdim_dist.config.execution import ExecutionSection
from rdim_dist.config.fields import Count, Number, Section, Text, brief, refuse
from rdim_dist.config.history import HistoryEntries
from rdim_dist.config.objective import ObjectiveSection
from rdim_dist.config.roles import RoleKeys
from rdim_dist.config.schema import AlgorithmSection, EvaluationSection
from rdim_dist.config.variables import SpaceSection

MAX_RUNS = 100_000


def _label(text: str) -> str:
    if not text.strip() or not text.isprintable() or len(text) > 100:
        raise ValueError(f"must be one line of 1 to 100 characters, got {brief(text)}.")
    return text


def _spelt_out(values: object) -> object:
    """Expand a range such as {from: 1, to: 30} into a list."""
    if not isinstance(values, dict):
        return values
    first, last = values.get("from"), values.get("to")
    if len(values) != 2 or not isinstance(first, int) or not isinstance(last, int):
        raise ValueError(
            f"must be a list, or a range as in {{from: 1, to: 30}}, got {brief(values)}."
        )
    if not 0 <= last - first < MAX_RUNS:
        raise ValueError(
            f"must go upwards, over at most {MAX_RUNS:,} numbers, got {first} to {last}."
        )
    return list(range(first, last + 1))


def _seed_list(seeds: object) -> object:
    if isinstance(seeds, int) and not isinstance(seeds, bool):
        if not 1 <= seeds <= MAX_RUNS:
            raise ValueError(f"must be from 1 to {MAX_RUNS:,}, or a list of seeds, got {seeds}.")
        return list(range(1, seeds + 1))
    return _spelt_out(seeds)


def _distinct(seeds: list[int]) -> list[int]:
    if repeated := [seed for seed, count in Counter(seeds).items() if count > 1]:
        raise ValueError(f"has {repeated[0]} twice, which would count one run double. Keep one.")
    return seeds


def _some(entries: list[Any]) -> list[Any]:
    if not entries:
        raise ValueError("is empty. List at least one.")
    return entries


Label = Annotated[Text, AfterValidator(_label)]
Budget = Annotated[Count, Field(ge=1, le=10**15)]
Seeds = Annotated[
    list[Annotated[Count, Field(ge=0, lt=2**63)]],
    BeforeValidator(_seed_list),
    AfterValidator(_some),
    AfterValidator(_distinct),
]
Values = Annotated[list[Any], BeforeValidator(_spelt_out), AfterValidator(_some)]


class AlgorithmEntry(AlgorithmSection):
    label: Label | None = None
    """The algorithm's name in tables and figures. Left out: `name`."""

    @property
    def title(self) -> str:
        return self.label or self.name

    def settings(self) -> dict[str, Any]:
        """Return a run's `algorithm` section, with the defaults written out."""
        own = self.model_dump(exclude_none=True, exclude={"label"})
        return own | self.options().model_dump(exclude_none=True)


class ProblemEntry(RoleKeys):
    objective: ObjectiveSection
    space: SpaceSection | None = None
    initial: list[Any] = Field(default_factory=list)
    history: HistoryEntries = Field(default_factory=list)
    label: Label | None = None
    """The problem's name in tables and figures. {key} inserts one of the objective's args."""
    each: dict[str, Values] = Field(default_factory=dict)
    """One problem for each combination of these values of the objective's args."""
    optimum: Number | None = None
    """The best possible value, from which errors are measured."""
    budget: Budget | None = None
    """Evaluations in each run of this problem, in place of the study's budget."""

    @classmethod
    def expand(cls, data: Any) -> Any:
        return {"objective": {"builtin": data}} if isinstance(data, str) else data


class StudyConfig(Section):
    algorithms: Annotated[list[AlgorithmEntry], AfterValidator(_some)]
    """The first is the reference, against which the others are tested."""
    problems: Annotated[list[ProblemEntry], AfterValidator(_some)]
    seeds: Seeds
    """A list, a range, or a count n for the seeds 1 to n."""
    budget: Budget | None = None
    """Evaluations in each run."""
    evaluation: EvaluationSection = Field(default_factory=EvaluationSection)
    execution: ExecutionSection = Field(default_factory=ExecutionSection)
    output: Text | None = None

    def check(self) -> None:
        mistakes: list[Any] = []
        if self.budget is None and any(problem.budget is None for problem in self.problems):
            mistakes.append((("budget",), "is required: the evaluations of each run. Add it."))
        if self.execution.mode == "async":
            message = "a study runs many runs at once, and each of them in sync mode. Remove it."
            mistakes.append((("execution", "mode"), message))
        titles = [algorithm.title for algorithm in self.algorithms]
        mistakes += [
            (("algorithms", index), f"{title} is listed twice. Give one of them a label.")
            for index, title in enumerate(titles)
            if title in titles[:index]
        ]
        if mistakes:
            refuse(mistakes)

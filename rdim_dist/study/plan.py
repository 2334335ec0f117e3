"""From a study's document to the problem of each run, checked before anything starts."""

import contextlib
import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from rdim_dist.algorithms import registry
from rdim_dist.config import yaml_text
from rdim_dist.config.problem import Problem, config_text, resolve
from rdim_dist.config.reader import Document
from rdim_dist.config.roles import RoleKeys
from rdim_dist.config.schema import MAX_SWARM_NUMBERS, AlgorithmSection, StopSection
from rdim_dist.errors import InputError, KeyPath
from rdim_dist.importing.history import with_history
from rdim_dist.study.results import Cell
from rdim_dist.study.schema import MAX_RUNS, ProblemEntry, StudyConfig

MAX_PROBLEMS = 2_000
_LAUNCHER = re.compile(r"(ba|z|da)?sh|python[\d.]*|env|Rscript|julia|node|perl|mpirun|srun|\d+")
PROBLEM_KEYS = ("objective", "space", *RoleKeys.model_fields, "initial", "history")


@dataclass(frozen=True)
class StudyPlan:
    config: StudyConfig
    problems: dict[str, tuple[ProblemEntry, Problem]]
    """The problems by label, with `each` expanded."""
    folder: Path

    def cells(self) -> Iterator[Cell]:
        """Yield the runs seed by seed, so that a study that is cut short is still balanced."""
        titles = [algorithm.title for algorithm in self.config.algorithms]
        for seed, problem, title in itertools.product(self.config.seeds, self.problems, titles):
            yield Cell(title, problem, seed)

    def budget(self, label: str) -> int | None:
        return self.problems[label][0].budget or self.config.budget

    def problem(self, cell: Cell) -> Problem:
        """Build the problem of one run, with its algorithm, budget and seed."""
        algorithm = next(entry for entry in self.config.algorithms if entry.title == cell.algorithm)
        problem = self.problems[cell.problem][1]
        update = {
            "algorithm": AlgorithmSection.model_validate(algorithm.settings()),
            "stop": StopSection(evaluations=self.budget(cell.problem)),
            "seed": cell.seed,
        }
        return replace(problem, config=problem.config.model_copy(update=update))

    def data(self) -> dict[str, Any]:
        """Return the plan as a study file that depends on neither its folder nor the defaults."""
        config, problems = self.config, []
        for label, (entry, problem) in self.problems.items():
            run = yaml_text.parse(config_text(problem.config)).data
            is_own = problem.roles.is_default and problem.roles.direction == "minimize"
            optimum = problem.objective.optimum if is_own else None
            own = {"optimum": optimum} | entry.model_dump(
                include={"optimum", "budget"}, exclude_none=True
            )
            problems.append(_given({"label": label} | {k: run.get(k) for k in PROBLEM_KEYS} | own))
        data = config.model_dump(exclude={"algorithms", "problems", "output"}, exclude_none=True)
        algorithms = [{"label": entry.title} | entry.settings() for entry in config.algorithms]
        return data | {"algorithms": algorithms, "problems": problems}


def is_study_file(document: Document) -> bool:
    return document.get("objective") is None and any(
        document.get(key) is not None for key in ("problems", "algorithms", "seeds")
    )


def study_of(problem: Problem) -> dict[str, Any]:
    """Build the settings of a study from one run's problem and algorithm."""
    run = yaml_text.parse(config_text(problem.config)).data
    if problem.config.stop.evaluations is None:
        raise InputError("compare needs stop.evaluations, so that every run has the same budget.")
    return {
        "algorithms": [run["algorithm"]],
        "problems": [_given({key: run.get(key) for key in PROBLEM_KEYS})],
        "budget": problem.config.stop.evaluations,
        "evaluation": run["evaluation"],
        "execution": run["execution"] | {"mode": "sync"},
    }


def make_plan(document: Document, default_output: str | None = None) -> StudyPlan:
    """Check a study, loading every objective. Raises `InputError` with all mistakes."""
    if document.get("output") is None:
        document.data["output"] = default_output
    config = document.validate(StudyConfig)
    listed = document.get("problems")
    problems: dict[str, tuple[ProblemEntry, Problem]] = {}
    for index, written in enumerate(listed if isinstance(listed, list) else []):
        try:
            entry = ProblemEntry.model_validate(written)
        except ValidationError:
            continue  # Noted above.
        if len(problems) + math.prod(map(len, entry.each.values())) > MAX_PROBLEMS:
            message = f"makes more than the limit of {MAX_PROBLEMS:,} problems. Split the study."
            document.mistake(("problems", index), message)
            break
        for label, part in _variants(document, index, entry, ProblemEntry.expand(written)):
            if label in problems:
                message = f"{label} is listed twice. Give each a label of its own."
                document.mistake(("problems", index), message)
            with contextlib.suppress(InputError):
                problems[label] = entry, with_history(resolve(part), part)
    if config is not None:
        _check_size(document, config, [problem for _, problem in problems.values()])
        _check_goals(document, config)
    document.raise_mistakes()
    assert config is not None and config.output is not None
    base = Path.cwd() if document.is_overridden("output") else document.base
    return StudyPlan(config, problems, base / Path(config.output).expanduser())


class _Part(Document):
    """One problem of a study as a run's config. Its mistakes are reported to the study."""

    def __init__(self, study: Document, index: int, data: dict[str, Any]) -> None:
        is_given = study.is_overridden("problems", index)
        super().__init__(data, base=Path.cwd() if is_given else study.base)
        self._study, self._index = study, index

    def is_overridden(self, *path: str | int) -> bool:
        return self._study.is_overridden("problems", self._index, *path)

    def mistake(self, path: KeyPath, message: str, line: int | None = None) -> None:
        super().mistake(path, message, line)
        # The other sections are the study's own, and are checked there.
        if not path or path[0] in PROBLEM_KEYS:
            self._study.mistake(("problems", self._index, *path), message, line)


def _variants(
    study: Document, index: int, entry: ProblemEntry, written: dict[str, Any]
) -> Iterator[tuple[str, Document]]:
    shared = {key: study.get(key) for key in ("evaluation", "execution")}
    own = {key: Document(written).get(key) for key in PROBLEM_KEYS}
    for values in itertools.product(*entry.each.values()):
        varied = dict(zip(entry.each, values, strict=True))
        part = _Part(study, index, _given(own | shared | {"stop": {"evaluations": 1}}))
        if varied:
            objective = {key.lower(): value for key, value in own["objective"].items()}
            part.data["objective"] = objective | {"args": entry.objective.args | varied}
        yield _label(entry, varied), part


def _label(entry: ProblemEntry, varied: dict[str, Any]) -> str:
    objective = entry.objective
    args = objective.args | varied
    label = entry.label
    if label is None and objective.builtin == "cec2014":
        label = "f{function}-d{dim}"
    if label is None:
        function = objective.python and objective.python.rpartition(":")[2]
        label = objective.builtin or function or _program(objective.command or [""])
    label += "".join(f" {key}={{{key}}}" for key in varied if f"{{{key}}}" not in label)
    for key, value in args.items():
        label = label.replace(f"{{{key}}}", yaml_text.as_written(value))
    return label if label.isprintable() and len(label) <= 100 else repr(label)[1:-1][:100]


def _program(command: list[str]) -> str:
    """Return the name of the script or program, skipping launchers such as `python`."""
    names = [Path(word).name for word in command]
    plain = (n for n, word in zip(names, command, strict=True) if not re.search(r"^-|[ {]", word))
    return next((name for name in plain if not _LAUNCHER.fullmatch(name)), "program")


def _check_size(document: Document, config: StudyConfig, problems: list[Problem]) -> None:
    if (runs := len(config.algorithms) * len(problems) * len(config.seeds)) > MAX_RUNS:
        message = f"makes {runs:,} runs, above the limit of {MAX_RUNS:,}. Split the study."
        document.mistake(("seeds",), message)
    dim = max((problem.space.box.dim for problem in problems), default=0)
    for index, algorithm in enumerate(config.algorithms):
        if (algorithm.swarm_size or 0) * dim > MAX_SWARM_NUMBERS:
            message = f"times the dimension is above the limit of {MAX_SWARM_NUMBERS:,}. Lower it."
            document.mistake(("algorithms", index, "swarm_size"), message)


def _check_goals(document: Document, config: StudyConfig) -> None:
    several = [index for index, entry in enumerate(config.problems) if len(entry.goals or ()) > 1]
    for index in several:
        if config.problems[index].optimum is not None:
            document.mistake(("problems", index, "optimum"), "needs a single goal. Remove it.")
    for index, algorithm in enumerate(config.algorithms if several else ()):
        try:
            registry.find(algorithm.name, "front")
        except InputError as error:
            document.mistake(("algorithms", index), str(error))


def _given(data: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in data.items() if value is not None and value != []}

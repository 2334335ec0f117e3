"""From a document to all that a run needs, checked before anything starts."""

import math
import secrets
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rdim_dist.algorithms import registry
from rdim_dist.arrays import FloatArray, IntArray
from rdim_dist.config import sweeps, yaml_text
from rdim_dist.config.cases import anchored_cases, build_cases, check_settings
from rdim_dist.config.hints import hints_for
from rdim_dist.config.match import anchored_entries, build_match, for_each_case
from rdim_dist.config.objective import (
    PASSED_FUNCTION,
    TOLD_BY_USER,
    ObjectiveSection,
    build_objective,
)
from rdim_dist.config.reader import Document
from rdim_dist.config.roles import RoleKeys, check_roles, role_hints
from rdim_dist.config.schema import MAX_SWARM_NUMBERS, AlgorithmSection, RunConfig
from rdim_dist.config.variables import SpaceSection
from rdim_dist.errors import InputError, Mistake
from rdim_dist.objectives.command import Command
from rdim_dist.objectives.contract import NoObjective, Objective
from rdim_dist.problem.cases import Cases
from rdim_dist.problem.outcomes.evaluations import Evaluations, Pages
from rdim_dist.problem.roles import Roles
from rdim_dist.problem.roles.judge import fault
from rdim_dist.problem.roles.known_constraints import KnownConstraints
from rdim_dist.problem.space import Space

_BUSY_ENOUGH = 0.75


class Imported(NamedTuple):
    """The rows of `history`."""

    rows: Evaluations
    """Without the series that no goal or constraint uses."""
    pages: Pages
    """The same rows, whole, as they are read from their sources."""


@dataclass(frozen=True)
class Problem:
    config: RunConfig
    """With a seed, and with absolute paths."""
    space: Space
    roles: Roles
    objective: Objective
    initial: FloatArray
    constraints: KnownConstraints | None = None
    """Those on variables alone."""
    has_scipy_constraints: bool = False
    hints: tuple[str, ...] = ()
    """Warnings about settings that work, but may not be meant."""
    data_files: tuple[Path, ...] = ()
    """The tables of `match` and `cases`, whose contents a run stores."""
    imported: Imported | None = None
    """Of a new run. A resumed run has them in its store."""
    notes: tuple[str, ...] = ()
    """What was taken from each source of `history`."""

    def completed(self, outcomes: Evaluations, ids: IntArray) -> Evaluations:
        """Outcomes with their rows, which were evaluated elsewhere, as the store keeps them."""
        outcomes.set(ids=ids, points=self.space.encode(outcomes.rows))
        return self.constraints.with_scipy_margins(outcomes) if self.constraints else outcomes

    def with_swarm_for(self, workers: int) -> "Problem":
        """The same with a swarm size, if the user left that to the algorithm."""
        section = self.config.algorithm
        if section.swarm_size is not None:
            return self
        algorithm, cases = registry.find(section.name), self.roles.cases
        size = _points_to_fill(workers, len(cases)) if cases else workers
        if cases is None or not algorithm.outgrows_swarm:
            size = algorithm.default_swarm_size(self.space.box.dim, size)
        update = {"algorithm": section.model_copy(update={"swarm_size": size})}
        return replace(self, config=self.config.model_copy(update=update))


def _points_to_fill(workers: int, cases: int) -> int:
    """The fewest points whose cases keep the workers busy, as a small batch learns sooner."""
    points = max(1, workers // cases)
    while points * cases < _BUSY_ENOUGH * workers * math.ceil(points * cases / workers):
        points += 1
    return points


def resolve(
    document: Document, objective: Objective | None = None, scipy_constraints: Sequence[Any] = ()
) -> Problem:
    """Check `document` and load its objective, unless the caller has one. Raises `InputError`."""
    if document.get("problems") is not None and document.get("objective") is None:
        raise InputError(f"{document.name} describes a study. Run it with `rdim-dist compare`.")
    _anchor_command_line_paths(document)
    sweeps.allow_no_stop(document)
    config = document.validate(RunConfig)
    output = document.base / Path(config.output).expanduser() if config and config.output else None
    # The sections are read again one by one, so that a mistake in one hides none in another.
    section = (
        document.validate(ObjectiveSection, "objective") if document.get("objective") else None
    )
    space: Space | None = None
    hints: list[Mistake] = []
    if document.get("space") is not None:
        space_section = document.validate(SpaceSection, "space")
        if space_section is not None:
            space = space_section.build()
            hints += [(("space", *path), hint) for path, hint in space_section.hints()]
    folder, cases = document.base, build_cases(document, space)
    settings = cases.settings if cases else None
    if section is not None:
        folder = (folder / Path(section.folder or "").expanduser()).resolve()
        if section.builtin is None and document.get("space") is None:
            document.mistake(("space",), "is required. Try space: {dim: 2, bounds: [-5, 5]}.")
        elif section.builtin is not None and document.get("space") is not None:
            document.mistake(("space",), f"{section.builtin} brings its own. Remove this one.")
        timeout = config.evaluation.timeout if config else None
        objective = build_objective(
            document, section, folder, space, timeout, output, objective, settings
        )
        if cases is not None and objective is not None:
            check_settings(document, cases, objective)
        if section.builtin is not None:
            space = objective.space if objective else None
    else:
        build_objective(document, None, folder, space, None, None, None, settings)
    initial = _initial_rows(document, space) if space else None
    _check_algorithm(document, space)
    _check_evaluation(document, objective, section)
    check_roles(document, space, objective.output_names if objective else None, cases)
    entries = anchored_entries(document)
    filled = for_each_case(document, entries, cases)
    match = build_match(document, filled)
    document.raise_mistakes()
    assert config and space and objective and initial is not None

    # Ask and tell loads no function, but keeps its folder for a later resume.
    is_unloaded = isinstance(objective, NoObjective) and config.objective.python not in (
        PASSED_FUNCTION,
        TOLD_BY_USER,
    )
    uses_folder = objective.folder is not None or is_unloaded or "data" in config.objective.args
    update: dict[str, Any] = {
        "seed": secrets.randbelow(2**31) if config.seed is None else config.seed,
        "output": output and str(output),
        "execution": config.execution.model_copy(
            update={"runtime_env": _anchored(config.execution.runtime_env, document.base)}
        ),
        "initial": [space.plain(row) for row in initial],
        "match": entries or None,
        "cases": anchored_cases(document),
        "history": [
            entry.anchored(
                Path.cwd() if document.is_overridden("history", index) else document.base
            )
            for index, entry in enumerate(config.history)
        ],
        "objective": config.objective.model_copy(
            update={"folder": str(folder) if uses_folder else None}
        ),
    }
    if cases is not None and not isinstance(objective, Command):
        # Only a program needs to know how the config spelt a number.
        cases = Cases(yaml_text.plain(cases.settings))
    role_data = config.role_data() | config.model_dump(include={"evaluation", "algorithm"})
    roles = Roles.of(space, role_data, match, cases)
    if isinstance(objective, Command):
        objective.fault = partial(fault, roles)
    tables = [update["cases"], *(each.entry.data for each in filled)]
    known = None
    if roles.known or scipy_constraints:
        names = [*roles.known, *(f"constraints[{n}]" for n in range(len(scipy_constraints)))]
        known = KnownConstraints(space, list(roles.known.values()), scipy_constraints, names)
    for index, row in enumerate(initial):
        if broken := roles.broken_at(row):
            message = f"does not meet {', '.join(broken)}. Move it, or loosen the constraint."
            document.mistake(("initial", index), message)
    update["stop"] = sweeps.settled_stop(document, config, space, known, hints)
    document.raise_mistakes()
    hints += [*objective.hints(), *role_hints(roles, config)]
    hints += hints_for(document, config, roles, objective)
    return Problem(
        config.model_copy(update=update),
        space,
        roles,
        objective,
        initial,
        known,
        bool(scipy_constraints),
        tuple(document.located(path, hint)[1] for path, hint in hints),
        tuple({Path(table): None for table in tables if isinstance(table, str)}),
    )


def config_text(config: RunConfig, with_output: bool = False) -> str:
    """The config as YAML, with the defaults written out, so that they hold for the whole run."""
    data: dict[str, Any] = {"objective": config.objective.model_dump(exclude_defaults=True)}
    if config.objective.args:
        data["objective"]["args"] = config.objective.args
    if config.space is not None:
        data["space"] = config.space.model_dump(exclude_defaults=True)
    data |= config.role_data()
    if config.history:
        data["history"] = [entry.data() for entry in config.history]
    apart = {"output", "history", *data, *RoleKeys.model_fields}
    data |= config.model_dump(exclude_none=True, exclude=apart)
    data["algorithm"] |= config.algorithm.options().model_dump(exclude_none=True)
    if with_output and config.output is not None:
        data["output"] = config.output
    return yaml_text.dump(data)


def _anchor_command_line_paths(document: Document) -> None:
    """Paths given by `--set` start from the current folder, not from the config's."""
    keys = [("output",), ("objective", "folder"), ("objective", "python")]
    if document.get("objective", "builtin"):
        keys.append(("objective", "args", "data"))
    for path in keys:
        if document.is_overridden(*path) and isinstance(value := document.get(*path), str):
            file = value.rpartition(":")[0] if path[-1] == "python" else value
            if path == ("output",) or (
                file and Path(file).exists() and (path[-1] != "python" or file.endswith(".py"))
            ):
                document.override({".".join(path): str(Path(value).expanduser().absolute())})


def _anchored(runtime_env: dict[str, Any], base: Path) -> dict[str, Any]:
    """With paths from the config's folder, and variables as text: Ray refuses a number there."""

    def anchor(value: Any) -> Any:
        return str(base / value) if isinstance(value, str) and (base / value).exists() else value

    anchored: dict[str, Any] = yaml_text.plain(runtime_env)
    for key in {"working_dir", "pip", "uv", "conda"} & set(anchored):
        anchored[key] = anchor(anchored[key])
    if isinstance(anchored.get("py_modules"), list):
        anchored["py_modules"] = list(map(anchor, anchored["py_modules"]))
    if isinstance(variables := runtime_env.get("env_vars"), dict):
        anchored["env_vars"] = {name: yaml_text.as_written(v) for name, v in variables.items()}
    return anchored


def _initial_rows(document: Document, space: Space) -> FloatArray:
    points = document.get("initial")
    rows = []
    for index, point in enumerate(points if isinstance(points, list) else []):
        if isinstance(point, dict):
            labels = {variable.name: variable.labels for variable in space.variables}
            point = {
                name: text
                if (text := getattr(value, "text", "")) and text in labels.get(name, ())
                else value
                for name, value in point.items()
            }
        try:
            rows.append(space.row(point))
        except InputError as error:
            document.mistake(("initial", index), str(error))
    return np.array(rows, dtype=np.float64).reshape(len(rows), len(space.names))


def _check_algorithm(document: Document, space: Space | None) -> None:
    section = document.validate(AlgorithmSection, "algorithm")
    if section is None:
        return
    if isinstance(goals := document.get("goals"), dict) and len(goals) > 1:
        try:
            registry.find(section.name, "front")
        except InputError as error:
            document.mistake(("algorithm", "name"), str(error))
        if document.get("stop", "target") is not None:
            message = (
                "needs a single goal. State what is good enough as constraints, or use stop.stall."
            )
            document.mistake(("stop", "target"), message)
    is_async = str(document.get("execution", "mode")).strip().lower() == "async"
    if is_async and not registry.find(section.name).has_async_form:
        message = f"{section.name} has no async form. Use mode: sync, or {registry.DEFAULT}."
        document.mistake(("execution", "mode"), message)
    if space and (section.swarm_size or 0) * space.box.dim > MAX_SWARM_NUMBERS:
        message = f"times the dimension is above the limit of {MAX_SWARM_NUMBERS:,}. Lower it."
        document.mistake(("algorithm", "swarm_size"), message)


def _check_evaluation(
    document: Document, objective: Objective | None, section: ObjectiveSection | None
) -> None:
    is_pruned = document.get("evaluation", "prune") not in (None, False)
    if is_pruned and document.get("cases") is not None:
        document.mistake(
            ("evaluation", "prune"), "does not work with cases. Remove one of the two."
        )
    if isinstance(goals := document.get("goals"), dict) and len(goals) > 1:
        if is_pruned:
            message = "needs a single goal, since a curve that lags in one may lead in another."
            document.mistake(("evaluation", "prune"), message)
        if document.get("evaluation", "noisy"):
            document.mistake(("evaluation", "noisy"), "needs a single goal. Remove it.")
    if is_pruned and objective and section:
        if objective.has_steps is False:
            message = "needs steps. Give objective.progress, a pattern that finds them."
            document.mistake(("evaluation", "prune"), message)
        elif objective.vectorized or section.builtin:
            kind = "built-in" if section.builtin else "vectorized"
            document.mistake(
                ("evaluation", "prune"), f"needs steps, and a {kind} objective has none."
            )

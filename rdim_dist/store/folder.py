"""Starting a run folder, and checking that a resumed run is still the same run."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rdim_dist.config.problem import Problem, config_text
from rdim_dist.config.reader import Document
from rdim_dist.errors import InputError
from rdim_dist.store import settings
from rdim_dist.store.reader import RunReader
from rdim_dist.store.writer import RunWriter, refuse_taken

_FIXED_SECTIONS = ("space", "goals", "direction", "constraints", "initial", "algorithm", "seed")
_FIXED_OBJECTIVE_KEYS = ("builtin", "pass_seed")


def create(folder: Path, problem: Problem) -> RunWriter:
    refuse_taken(folder)
    return RunWriter(folder, _meta(folder, problem) | {"config": config_text(problem.config)})


def reopen(writer: RunWriter, problem: Problem) -> None:
    """Store the settings with which the run now goes on."""
    writer.save_config(config_text(problem.config))
    writer.commit(_meta(writer.folder, problem) | {"stop_reason": None, "figures": None})
    (writer.folder / "result.json").unlink(missing_ok=True)


def stored_document(reader: RunReader, changes: Mapping[str, Any]) -> Document:
    folder = reader.folder
    document = settings.read_back(folder / "config.yaml", reader.meta["config"], folder / "run.db")
    if isinstance(objective := document.get("objective"), dict):
        settings.follow_move(objective, folder, reader.meta.get("objective_folder"))
    settings.override(document, changes, folder.absolute())
    return document


def refuse_changes(reader: RunReader, problem: Problem) -> None:
    """Stored evaluations belong to one space, direction, algorithm and seed."""
    before, now = reader.config, _settings(problem)
    changes = [c for key in _FIXED_SECTIONS for c in _changes(key, before.get(key), now.get(key))]
    for key in _FIXED_OBJECTIVE_KEYS:
        changes += _changes(
            f"objective.{key}", before["objective"].get(key), now["objective"].get(key)
        )
    if "swarm_size" not in before["algorithm"]:
        changes = [change for change in changes if not change.startswith("algorithm.swarm_size")]
    if not changes and problem.space.variables != reader.space.variables:
        changes = ["space: the variables, or their order, are not those of the stored run"]
    if changes:
        raise InputError(
            "\n".join([*changes, "A resumed run keeps these. Undo the change, or start a new run."])
        )


def objective_changes(reader: RunReader, problem: Problem) -> list[str]:
    """The names of the code, data and settings of the objective that are not as they were."""
    before, now = reader.meta["fingerprint"], problem.objective.fingerprint()
    names = [name for name in before | now if before.get(name) != now.get(name)] if now else []
    stored, given = reader.config["objective"], _settings(problem)["objective"]
    keys = [key for key in stored | given if key not in ("folder", "keep")]
    return names + [f"objective.{key}" for key in keys if stored.get(key) != given.get(key)]


def _settings(problem: Problem) -> Any:
    return settings.parsed(config_text(problem.config))


def _changes(name: str, before: Any, now: Any) -> list[str]:
    if isinstance(before, dict) and isinstance(now, dict):
        # An option that a later release added is absent from an older run.
        keys = before if name == "algorithm" else before | now
        return [c for key in keys for c in _changes(f"{name}.{key}", before.get(key), now.get(key))]
    return [] if before == now else [f"{name}: was {before}, is now {now}"]


def _meta(folder: Path, problem: Problem) -> dict[str, Any]:
    code = problem.config.objective.folder
    return {
        "space": problem.space.data(),
        "fingerprint": problem.objective.fingerprint(),
        "known_constraints": problem.has_scipy_constraints,
        "objective_folder": code and os.path.relpath(code, folder.resolve()),
    }

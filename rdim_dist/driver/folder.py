"""Starting a run folder, and checking that a resumed run is still the same run."""

import io
import os
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rdim_dist.config import stored
from rdim_dist.config.cases import STORED_CASES, storable
from rdim_dist.config.fields import frozen_changes
from rdim_dist.config.match import STORED_MATCH
from rdim_dist.config.problem import Problem, config_text
from rdim_dist.config.reader import Document
from rdim_dist.config.schema import RunConfig
from rdim_dist.driver.sequel import new_run_command
from rdim_dist.errors import InputError
from rdim_dist.problem.outcomes.evaluations import Evaluations
from rdim_dist.results.table import HistoryTable
from rdim_dist.results.tally import Tally
from rdim_dist.store.files import write_text
from rdim_dist.store.reader import RunReader
from rdim_dist.store.writer import RunWriter, refuse_taken

FRONT_FILE = "front.csv"


def create(folder: Path, problem: Problem) -> RunWriter:
    refuse_taken(folder)
    if problem.roles.has_several_goals and (folder / FRONT_FILE).exists():
        raise InputError(f"the run would overwrite {folder / FRONT_FILE}. Choose another folder.")
    meta = _meta(folder, problem) | {"config": config_text(problem.config)}
    if problem.roles.match is not None:
        meta["match"] = problem.roles.match.data()
    if problem.roles.cases is not None:
        meta["cases"] = storable(problem.roles.cases.settings)
    meta["match_files"] = _data_digests(problem)
    return RunWriter(folder, meta, problem.imported.pages() if problem.imported else ())


def reopen(writer: RunWriter, problem: Problem) -> None:
    """Store the settings with which the run now goes on."""
    writer.save_config(config_text(problem.config))
    writer.commit(_meta(writer.folder, problem) | {"stop_reason": None, "figures": None})
    (writer.folder / "result.json").unlink(missing_ok=True)
    if problem.roles.has_several_goals:
        (writer.folder / FRONT_FILE).unlink(missing_ok=True)


def save(
    writer: RunWriter, tally: Tally, result: Mapping[str, Any], figures: Mapping[str, float]
) -> None:
    if tally.judge.roles.has_several_goals:
        members, text = tally.front.members if tally.front else (), io.StringIO()
        pages = [Evaluations.join(members)] if members else []
        HistoryTable(tally.judge.roles, lambda: pages).write_csv(text)
        write_text(writer.folder / FRONT_FILE, text.getvalue())
    writer.save_result(result, figures)


def stored_document(reader: RunReader, changes: Mapping[str, Any]) -> Document:
    folder = reader.folder
    document = stored.read_back(folder / "config.yaml", reader.meta["config"], folder / "run.db")
    if isinstance(objective := document.get("objective"), dict):
        stored.follow_move(objective, folder, reader.meta.get("objective_folder"))
    stored.override(document, changes, folder.absolute())
    document.passed |= {STORED_MATCH: reader.roles.match, STORED_CASES: reader.roles.cases}
    name = document.get("algorithm", "name")
    if name is not None and str(name).strip().lower() != reader.config["algorithm"]["name"]:
        # This is refused later. The stored options would be mistakes that hide the true cause.
        document.override({"algorithm": name})
    elif name is not None:
        for key, value in stored.added_options(reader.config["algorithm"]).items():
            if document.get("algorithm", key) is None:
                document.override({f"algorithm.{key}": value})
    return document


def refuse_changes(reader: RunReader, problem: Problem, given: Mapping[str, Any]) -> None:
    """Stored evaluations belong to one problem, algorithm and seed. `given` is as for `--set`."""
    before, now = reader.config, _settings(problem)
    if "swarm_size" not in before["algorithm"]:
        now["algorithm"].pop("swarm_size", None)
    if before["algorithm"]["name"] != now["algorithm"]["name"]:
        now["algorithm"] = before["algorithm"] | {"name": now["algorithm"]["name"]}
    changes = frozen_changes(RunConfig, before, now)
    if not changes and problem.space.variables != reader.space.variables:
        changes = ["space: the variables, or their order, are not those of the stored run"]
    if not changes and list(before.get("goals", ())) != list(now.get("goals", ())):
        changes = ["goals: their order is not that of the stored run"]
    cases, stored_cases = problem.roles.cases, reader.roles.cases
    if not changes and cases and stored_cases and cases.names != stored_cases.names:
        changes = ["cases: they, or their order, are not those of the stored run"]
    if changes:
        remedy = (
            "A resumed run keeps these. Undo the change, or start a new run that keeps this one's "
            f"evaluations:\n{new_run_command(reader, given, problem.config)}"
        )
        raise InputError("\n".join([*changes, remedy]))


def changed_data_files(reader: RunReader, problem: Problem) -> list[str]:
    before = reader.meta.get("match_files", {})
    return [name for name, digest in _data_digests(problem).items() if before.get(name) != digest]


def _data_digests(problem: Problem) -> dict[str, int]:
    return {
        str(file): zlib.crc32(file.read_bytes()) for file in problem.data_files if file.is_file()
    }


def _settings(problem: Problem) -> Any:
    return stored.parsed(config_text(problem.config))


def _meta(folder: Path, problem: Problem) -> dict[str, Any]:
    code = problem.config.objective.folder
    return {
        "space": problem.space.data(),
        "fingerprint": problem.objective.fingerprint(),
        "known_constraints": problem.has_scipy_constraints,
        "objective_folder": code and os.path.relpath(code, folder.resolve()),
    }

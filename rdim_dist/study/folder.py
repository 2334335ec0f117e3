"""A study's folder: `study.db` and `study.yaml`. Both hold plain data only."""

import contextlib
import hashlib
import json
import os
import sqlite3
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from rdim_dist.config import yaml_text
from rdim_dist.config.problem import Problem
from rdim_dist.config.reader import Document
from rdim_dist.config.stored import added_options, follow_move, override, parsed, read_back
from rdim_dist.errors import InputError
from rdim_dist.problem.roles import goals_of
from rdim_dist.store import layout
from rdim_dist.store.database import (
    Database,
    Format,
    check_integrity,
    read_meta,
    set_meta,
    unreadable_as_damage,
)
from rdim_dist.store.files import explained, refuse_long_path, write_text
from rdim_dist.store.lock import WriterLock
from rdim_dist.study.hypervolume import scored
from rdim_dist.study.plan import PROBLEM_KEYS, StudyPlan
from rdim_dist.study.results import Cell, Measure, Results, Run


def _from_format_1(connection: sqlite3.Connection) -> None:
    connection.execute("ALTER TABLE runs ADD COLUMN front TEXT NOT NULL DEFAULT '[]'")


STUDY = Format(
    file_name="study.db",
    application_id=int.from_bytes(b"RDIS"),
    schema="""
    CREATE TABLE definitions (
        kind TEXT NOT NULL, label TEXT NOT NULL, json TEXT NOT NULL, PRIMARY KEY (kind, label)
    );
    CREATE TABLE runs (
        algorithm TEXT NOT NULL, problem TEXT NOT NULL, seed INTEGER NOT NULL,
        value, nfev INTEGER NOT NULL, nfail INTEGER NOT NULL, seconds REAL NOT NULL,
        x TEXT NOT NULL, curve TEXT NOT NULL, figures TEXT NOT NULL, failure TEXT NOT NULL,
        front TEXT NOT NULL DEFAULT '[]',
        PRIMARY KEY (algorithm, problem, seed)
    );
    """,
    migrations=(_from_format_1,),
)
CONFIG_NAME = "study.yaml"
OUTPUT_NAMES = (
    *("runs.csv", "problems.csv", "overall.csv", "summary.md"),
    *("convergence.png", "boxplots.png"),
)


def is_study(folder: Path) -> bool:
    refuse_long_path(folder)
    return (folder / STUDY.file_name).is_file()


def load(folder: Path) -> Results:
    """Load a study's finished runs, even while it is running. Runs no user code.

    Only the algorithms, problems and seeds that the study currently lists are included.
    """
    with _reading(folder) as connection:
        data = parsed(read_meta(connection)["config"])
        stored = {run.cell: run for run in map(_run, connection.execute("SELECT * FROM runs"))}
        algorithms = [str(entry["label"]) for entry in data["algorithms"]]
        problems = {str(entry["label"]): _measure(entry) for entry in data["problems"]}
    runs: list[Run] = []
    for problem, measure in problems.items():
        cells = [
            Cell(algorithm, problem, seed) for algorithm in algorithms for seed in data["seeds"]
        ]
        ended = [stored[cell] for cell in cells if cell in stored]
        runs += scored(ended) if measure.is_hypervolume else ended
    return Results(algorithms, problems, data["seeds"], runs)


def _measure(entry: dict[str, Any]) -> Measure:
    first, *others = goals_of(entry).values()
    return (
        Measure(True, None, True) if others else Measure(first == "maximize", entry.get("optimum"))
    )


def stored_document(folder: Path, changes: Mapping[str, Any]) -> Document:
    with _reading(folder) as connection:
        meta = read_meta(connection)
        text, nearby = meta["config"], dict(meta["folders"])
    document = read_back(folder / CONFIG_NAME, text, folder / STUDY.file_name)
    problems = document.get("problems")
    for entry in problems if isinstance(problems, list) else []:
        with contextlib.suppress(KeyError, TypeError):
            objective = entry["objective"]
            follow_move(objective, folder, nearby[objective["folder"]])
    override(document, changes, folder)
    return document


def continued(plan: StudyPlan) -> StudyPlan:
    """Return the plan with the options that its folder's runs had, where it leaves them out."""
    if not is_study(plan.folder):
        return plan
    with _reading(plan.folder) as connection:
        stored = _stored_definitions(connection)
    algorithms = []
    for entry in plan.config.algorithms:
        before = stored.get(("algorithm", entry.title), {})
        options = added_options(before) if before.get("name") == entry.name else {}
        algorithms.append(entry.model_copy(update=options | (entry.model_extra or {})))
    return replace(plan, config=plan.config.model_copy(update={"algorithms": algorithms}))


class StudyWriter:
    """The one writer of a study's folder, which it starts or continues."""

    def __init__(self, plan: StudyPlan) -> None:
        self.folder = folder = plan.folder.absolute()
        self._path = folder / STUDY.file_name
        if not is_study(folder):
            for name in ("run.db", CONFIG_NAME, *OUTPUT_NAMES):
                if (folder / name).exists():
                    raise InputError(
                        f"{plan.folder} already holds {name}. Choose another output folder."
                    )
        data = plan.data()
        meta = {"config": yaml_text.dump(data), "folders": _relative_folders(plan)}
        with contextlib.ExitStack() as stack:
            stack.callback(WriterLock(folder).release)
            if not is_study(folder):
                STUDY.create(folder, meta)
            with _reading(folder) as connection:
                check_integrity(connection, self._path)
                self._done = _done(connection)
                self.changed_problems = self._compare(connection, plan, data)
                """The problems whose code or data has changed since their runs were stored."""
            self._database = stack.enter_context(contextlib.closing(Database(STUDY, folder)))
            self._database.commit(lambda connection: _define(connection, plan, data, meta))
            write_text(folder / CONFIG_NAME, yaml_text.dump(data))
            self.close = stack.pop_all().close

    def done(self) -> set[Cell]:
        """Return the runs that were finished when the folder was opened."""
        return self._done

    def add(self, run: Run) -> None:
        counts = (run.value, run.nfev, run.nfail, run.seconds)
        texts = map(json.dumps, (run.x, run.curve, run.figures, run.failure, run.front))
        row = (*run.cell, *counts, *texts)
        query = f"INSERT OR REPLACE INTO runs VALUES ({', '.join('?' * len(row))})"
        self._database.commit(lambda connection: connection.execute(query, row))

    def _compare(
        self, connection: sqlite3.Connection, plan: StudyPlan, data: dict[str, Any]
    ) -> list[str]:
        """Refuse changed settings, and return the problems whose code or data has changed.

        The settings of a label are fixed once it has runs, even while the file does not list it.
        """
        refusals, changed = [], []
        stored = _stored_definitions(connection)
        used = set()
        for cell in self._done:
            used |= {("algorithm", cell.algorithm), ("problem", cell.problem)}
        for kind, label, now in _definitions(plan, data):
            before = stored.get((kind, label), {}) if (kind, label) in used else now
            if before.get("fingerprint") != now.get("fingerprint"):
                changed.append(label)
            refusals += [
                f"{kind} {label}: {key} was {before.get(key)}, is now {now.get(key)}"
                for key in before | now
                if key != "fingerprint" and before.get(key) != now.get(key)
            ]
        if refusals:
            more = [f"... and {len(refusals) - 10} more."] if len(refusals) > 10 else []
            remedy = (
                f"The runs in {plan.folder} were made with the earlier settings. "
                "Undo the change, give it a new label, or choose another output folder."
            )
            raise InputError("\n".join([*refusals[:10], *more, remedy]))
        return changed


def _stored_definitions(connection: sqlite3.Connection) -> dict[tuple[str, str], dict[str, Any]]:
    stored = {}
    for kind, label, text in connection.execute("SELECT * FROM definitions"):
        stored[kind, label] = definition = json.loads(text)
        if kind == "algorithm":
            definition |= added_options(definition)
    return stored


def _done(connection: sqlite3.Connection) -> set[Cell]:
    """Return the finished runs, except those with only failures, whose cause may now be fixed."""
    query = "SELECT algorithm, problem, seed FROM runs WHERE nfail < nfev"
    return {Cell(*row) for row in connection.execute(query)}


def _define(
    connection: sqlite3.Connection, plan: StudyPlan, data: dict[str, Any], meta: dict[str, Any]
) -> None:
    rows = [(kind, label, json.dumps(now)) for kind, label, now in _definitions(plan, data)]
    connection.executemany("REPLACE INTO definitions VALUES (?, ?, ?)", rows)
    set_meta(connection, meta)


def _definitions(
    plan: StudyPlan, data: dict[str, Any]
) -> Iterator[tuple[str, str, dict[str, Any]]]:
    for algorithm in plan.config.algorithms:
        options = algorithm.options().model_dump(mode="json")
        own = {"name": algorithm.name, "swarm_size": algorithm.swarm_size}
        yield "algorithm", algorithm.title, own | options
    for entry in json.loads(json.dumps(data["problems"])):
        label = entry["label"]
        objective = {k: v for k, v in entry["objective"].items() if k not in ("folder", "keep")}
        problem = plan.problems[label][1]
        definition = {key: entry.get(key) for key in PROBLEM_KEYS} | {
            "objective": objective,
            "budget": plan.budget(label),
            "evaluation.cache": plan.config.evaluation.cache,
            "evaluation.noisy": plan.config.evaluation.noisy or None,
            "evaluation.prune": data["evaluation"].get("prune"),
            "variables": problem.space.names if problem.space.named else None,
            "fingerprint": problem.objective.fingerprint() | _data_digest(problem),
        }
        yield "problem", label, definition


def _data_digest(problem: Problem) -> dict[str, str]:
    contents = {
        "match": problem.roles.match and json.dumps(problem.roles.match.data()).encode(),
        "cases": problem.roles.cases and json.dumps(problem.roles.cases.settings).encode(),
        "history": problem.imported and repr(list(layout.rows_of(problem.imported.rows))).encode(),
    }
    return {
        key: hashlib.sha256(c).hexdigest() for key, c in contents.items() if isinstance(c, bytes)
    }


def _relative_folders(plan: StudyPlan) -> dict[str, str]:
    folders = {problem.config.objective.folder for _, problem in plan.problems.values()}
    return {code: os.path.relpath(code, plan.folder.resolve()) for code in folders if code}


@contextlib.contextmanager
def _reading(folder: Path) -> Iterator[sqlite3.Connection]:
    path = folder / STUDY.file_name
    with (
        contextlib.closing(STUDY.read(folder)) as connection,
        unreadable_as_damage(path),
        explained(path),
    ):
        yield connection


def _run(row: tuple[Any, ...]) -> Run:
    value, nfev, nfail, seconds = row[3:7]
    x, curve, figures, failure, front = map(json.loads, row[7:])
    return Run(
        Cell(*row[:3]),
        None if value is None else float(value),
        int(nfev),
        int(nfail),
        float(seconds),
        x,
        [(int(count), float(best)) for count, best in curve],
        {name: float(figure) for name, figure in figures.items()},
        str(failure),
        [list(map(float, point)) for point in front],
    )

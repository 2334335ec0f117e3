"""A study's folder: `study.db`, in format 1, and `study.yaml`. Both hold plain data only."""

import contextlib
import json
import os
import sqlite3
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from rdim_dist.config import yaml_text
from rdim_dist.config.reader import Document
from rdim_dist.errors import InputError
from rdim_dist.store import settings
from rdim_dist.store.database import (
    Format,
    WriterLock,
    check_integrity,
    damaged,
    explained,
    set_meta,
    write_text,
)
from rdim_dist.study.plan import Plan
from rdim_dist.study.results import Cell, Measure, Results, Run

STUDY = Format(
    file_name="study.db",
    application_id=int.from_bytes(b"RDIS"),
    version=1,
    schema="""
    CREATE TABLE meta (key TEXT PRIMARY KEY, json TEXT NOT NULL);
    CREATE TABLE definitions (
        kind TEXT NOT NULL, label TEXT NOT NULL, json TEXT NOT NULL, PRIMARY KEY (kind, label)
    );
    CREATE TABLE runs (
        algorithm TEXT NOT NULL, problem TEXT NOT NULL, seed INTEGER NOT NULL,
        value, nfev INTEGER NOT NULL, nfail INTEGER NOT NULL, seconds REAL NOT NULL,
        x TEXT NOT NULL, curve TEXT NOT NULL, figures TEXT NOT NULL, failure TEXT NOT NULL,
        PRIMARY KEY (algorithm, problem, seed)
    );
    """,
)
CONFIG_NAME = "study.yaml"
OUTPUT_NAMES = (
    *("runs.csv", "problems.csv", "overall.csv", "summary.md"),
    *("convergence.png", "boxplots.png"),
)


def is_study(folder: Path) -> bool:
    return (folder / STUDY.file_name).is_file()


def load(folder: Path) -> Results:
    """The ended runs of a live or ended study, as its file now lists them. Runs no user code."""
    with _reading(folder) as connection:
        data = yaml_text.plain(yaml_text.parse(_meta(connection, "config")).data)
        stored = {run.cell: run for run in map(_run, connection.execute("SELECT * FROM runs"))}
        algorithms = [str(entry["label"]) for entry in data["algorithms"]]
        problems = {
            str(entry["label"]): Measure(entry["direction"] == "maximize", entry.get("optimum"))
            for entry in data["problems"]
        }
        cells = [Cell(a, p, seed) for p in problems for a in algorithms for seed in data["seeds"]]
    return Results(algorithms, problems, data["seeds"], [stored[c] for c in cells if c in stored])


def stored_document(folder: Path, changes: Mapping[str, Any]) -> Document:
    with _reading(folder) as connection:
        text, nearby = _meta(connection, "config"), dict(_meta(connection, "folders"))
    document = settings.read_back(folder / CONFIG_NAME, text, folder / STUDY.file_name)
    problems = document.get("problems")
    for entry in problems if isinstance(problems, list) else []:
        with contextlib.suppress(KeyError, TypeError):
            objective = entry["objective"]
            settings.follow_move(objective, folder, nearby[objective["folder"]])
    settings.override(document, changes, folder)
    return document


class StudyWriter:
    """The one writer of a study's folder, which it starts or continues."""

    def __init__(self, plan: Plan) -> None:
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
                STUDY.create(folder, lambda connection: set_meta(connection, meta))
            self._connection = stack.enter_context(contextlib.closing(STUDY.open(folder)))
            with _explained(folder), self._connection:
                check_integrity(self._connection, self._path)
                self.changed_problems = self._define(plan, data)
                """Those whose code or data is not as it was when their runs were stored."""
                set_meta(self._connection, meta)
            write_text(folder / CONFIG_NAME, yaml_text.dump(data))
            self.close = stack.pop_all().close

    def done(self) -> set[Cell]:
        """Without the runs in which nothing worked, since the cause may be mended by now."""
        with explained(self._path):
            query = "SELECT algorithm, problem, seed FROM runs WHERE nfail < nfev"
            return {Cell(*row) for row in self._connection.execute(query)}

    def add(self, run: Run) -> None:
        counts = (run.value, run.nfev, run.nfail, run.seconds)
        texts = map(json.dumps, (run.x, run.curve, run.figures, run.failure))
        with explained(self._path), self._connection:
            query = f"INSERT OR REPLACE INTO runs VALUES ({', '.join('?' * 11)})"
            self._connection.execute(query, (*run.cell, *counts, *texts))

    def _define(self, plan: Plan, data: dict[str, Any]) -> list[str]:
        """A label keeps its meaning once it has runs, even while the file does not list it."""
        execute, refusals, changed = self._connection.execute, [], []
        stored = {
            (kind, label): json.loads(text)
            for kind, label, text in execute("SELECT * FROM definitions")
        }
        used = set()
        for cell in self.done():
            used |= {("algorithm", cell.algorithm), ("problem", cell.problem)}
        for kind, label, now in _definitions(plan, data):
            before = stored.get((kind, label), {}) if (kind, label) in used else now
            if before.get("fingerprint") != now.get("fingerprint"):
                changed.append(label)
            # An option that a later release added is absent from an older study.
            refusals += [
                f"{kind} {label}: {key} was {before[key]}, is now {now.get(key)}"
                for key in before
                if key != "fingerprint" and before[key] != now.get(key)
            ]
            execute("REPLACE INTO definitions VALUES (?, ?, ?)", (kind, label, json.dumps(now)))
        if refusals:
            more = [f"... and {len(refusals) - 10} more."] if len(refusals) > 10 else []
            remedy = (
                f"The runs in {plan.folder} were made with the earlier settings. "
                "Undo the change, give it a new label, or choose another output folder."
            )
            raise InputError("\n".join([*refusals[:10], *more, remedy]))
        return changed


def _definitions(plan: Plan, data: dict[str, Any]) -> Iterator[tuple[str, str, dict[str, Any]]]:
    for algorithm in plan.config.algorithms:
        options = algorithm.options().model_dump(mode="json")
        own = {"name": algorithm.name, "swarm_size": algorithm.swarm_size}
        yield "algorithm", algorithm.title, own | options
    for entry in json.loads(json.dumps(data["problems"])):
        label = entry["label"]
        objective = {k: v for k, v in entry["objective"].items() if k not in ("folder", "keep")}
        problem = plan.problems[label][1]
        definition = {key: entry.get(key) for key in ("space", "direction", "initial")} | {
            "objective": objective,
            "budget": plan.budget(label),
            "evaluation.cache": plan.config.evaluation.cache,
            "variables": problem.space.names if problem.space.named else None,
            "fingerprint": problem.objective.fingerprint(),
        }
        yield "problem", label, definition


def _relative_folders(plan: Plan) -> dict[str, str]:
    folders = {problem.config.objective.folder for _, problem in plan.problems.values()}
    return {code: os.path.relpath(code, plan.folder.resolve()) for code in folders if code}


@contextlib.contextmanager
def _reading(folder: Path) -> Iterator[sqlite3.Connection]:
    with contextlib.closing(STUDY.open(folder)) as connection, _explained(folder):
        yield connection


@contextlib.contextmanager
def _explained(folder: Path) -> Iterator[None]:
    """Also of rows that no study wrote."""
    path = folder / STUDY.file_name
    try:
        with explained(path):
            yield
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError, yaml_text.YamlError) as error:
        raise damaged(path, f"{type(error).__name__}: {error}") from None


def _meta(connection: sqlite3.Connection, key: str) -> Any:
    (text,) = connection.execute("SELECT json FROM meta WHERE key = ?", (key,)).fetchone()
    return json.loads(text)


def _run(row: tuple[Any, ...]) -> Run:
    value, nfev, nfail, seconds = row[3:7]
    x, curve, figures, failure = map(json.loads, row[7:])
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
    )

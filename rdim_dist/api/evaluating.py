"""`evaluate`: an ordinary run whose points are given."""

import dataclasses
import itertools
import os
import re
from collections.abc import Callable, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from rdim_dist.api.arguments import with_function
from rdim_dist.api.functions import _display
from rdim_dist.api.results import result_of
from rdim_dist.api.what_if import restated, top_key
from rdim_dist.arrays import FloatArray
from rdim_dist.config.objective import PASSED_FUNCTION, TOLD_BY_USER
from rdim_dist.config.problem import Problem, config_text, resolve
from rdim_dist.config.reader import MAX_BYTES, Document
from rdim_dist.config.sweeps import POINTS_FOLLOW, allowed
from rdim_dist.driver import driver
from rdim_dist.errors import InputError
from rdim_dist.importing.points import read_points
from rdim_dist.problem.space import Space
from rdim_dist.results import spread
from rdim_dist.results.tally import Tally
from rdim_dist.store.reader import RunReader

DRAWS = 50
MAX_POINTS = 100_000
_PLACES = ("best", "front", "uncertainty")
_OF_A_SEARCH = ("algorithm", "initial", "history")


def evaluate(
    folder: str | os.PathLike[str],
    fun: Callable[..., object] | None = None,
    *,
    at: Any = "best",
    n: int | None = None,
    settings: Mapping[str, Any] | None = None,
    output: str | os.PathLike[str] | None = None,
    args: tuple[Any, ...] = (),
    constraints: Any = None,
    progress: bool | None = None,
) -> OptimizeResult:
    """Evaluate given points of a run's problem, into a run folder of their own.

    Args:
        folder: The run folder, which is not changed.
        fun: The objective, if `minimize` started the run, since a folder holds no code.
        at: "best", "front", an id, "uncertainty" for draws from a fit's covariance, or your own
            points: a table's path, a DataFrame or a list.
        n: How often each point is evaluated, or how many are drawn. Left out: once, or 50.
        settings: Keys to override, as with `--set`: {"match.flow.data": "2024.csv"}.
        output: The new folder. Left out: one beside the run, named after it.
        args: Further arguments of `fun`.
        constraints: The run's SciPy constraints, if it has any.
        progress: Whether to show progress on stderr. None shows it on a terminal.

    Returns:
        What `run` returns. Its `history` has each point's outputs. At "uncertainty", `intervals`
        has the ends of the 95% interval of each output, entry of a series and drawn variable.
    """
    given = dict(settings or {}) | ({} if output is None else {"output": os.fspath(output)})
    problem = evaluation_of(Path(folder), at, n, given, fun, args, constraints)
    display = _display(progress)
    result = result_of(driver.start(problem, display), display)
    result["output"] = problem.config.output
    with RunReader(Path(result["output"])) as reader:
        if spread.is_drawn(reader.config):
            result["intervals"] = spread.intervals(reader)
            result["message"] = " ".join([result["message"], *spread.of(reader).warnings])
    return result


def evaluation_of(
    folder: Path,
    at: Any,
    n: int | None,
    settings: Mapping[str, Any],
    fun: Callable[..., object] | None = None,
    args: tuple[Any, ...] = (),
    constraints: Any = None,
) -> Problem:
    if n is not None and (
        isinstance(n, bool) or not isinstance(n, Integral) or not 1 <= n <= MAX_POINTS
    ):
        raise InputError(f"-n: must be a whole number from 1 to {MAX_POINTS:,}, got {n!r}.")
    for key in settings:
        if top_key(key) in _OF_A_SEARCH:
            raise InputError(f"--set {key}: evaluate does not search. Choose its points with --at.")
    with RunReader(folder) as reader:
        kind = _kind(reader, at)
        document = _document(reader, settings, kind)
        problem = _resolved(document, folder, fun, args, constraints)
        is_unchecked = reader.meta.get("known_constraints") and not problem.has_scipy_constraints
        if is_unchecked and kind in ("points", "uncertainty"):
            raise InputError(
                f"{folder} has SciPy constraints, whose code is not stored. Give them again with "
                "rdim_dist.evaluate(folder, fun, constraints=...)."
            )
        if kind == "points":
            rows, sheet = read_points(at, problem.roles)
            return _with_rows(problem, rows, n or 1, sheet.where)
        if kind == "uncertainty":
            keeps_misfit = not {"match", "cases", "objective"} & set(map(top_key, settings))
            problem, rows = _drawn(reader, problem, n or DRAWS, keeps_misfit)
        else:
            rows = _moved(_stored_rows(reader, kind, at), reader.space, problem.space)
    repeats = 1 if kind == "uncertainty" else n or 1
    return _with_rows(
        problem, rows, repeats, lambda i: f"--at {at}: {problem.space.plain(rows[i])}"
    )


def _kind(reader: RunReader, at: Any) -> str:
    """Refuses what this kind of run cannot have, before anything is loaded."""
    word, roles = at.strip().lower() if isinstance(at, str) else "", reader.roles
    if (isinstance(at, Integral) and not isinstance(at, bool)) or re.fullmatch(r"-?\d+", word):
        return "id"
    if word not in _PLACES:
        if isinstance(at, str) and not Path(at).is_file():
            remedy = f"Give one, an id, or one of: {', '.join(_PLACES)}."
            raise InputError(f"--at {at}: there is no such table. {remedy}")
        return "points"
    if word == "uncertainty" and (not roles.is_fit or roles.is_sweep):
        raise InputError(
            f"--at uncertainty: {reader.folder} is no fit. That takes a search with `match`, whose "
            "one goal is the least misfit."
        )
    if word == "front" and not roles.has_several_goals:
        raise InputError(f"--at front: {reader.folder} has a single goal. Use --at best.")
    return word


def _resolved(
    document: Document,
    folder: Path,
    fun: Callable[..., object] | None,
    args: tuple[Any, ...],
    constraints: Any,
) -> Problem:
    python = document.get("objective", "python")
    if fun is None and python in (PASSED_FUNCTION, TOLD_BY_USER):
        raise InputError(
            f"{folder} stores no objective. Give it with rdim_dist.evaluate(folder, fun), or with "
            "--set objective.python=FILE.py:NAME."
        )
    if fun is not None and python is None:
        raise InputError(f"fun: the objective of {folder} is no Python function. Leave fun out.")
    return resolve(document) if fun is None else with_function(document, fun, args, constraints)


def _tally(reader: RunReader, kind: str) -> Tally:
    tally = Tally.of(reader)
    if tally.best is None or tally.judge.lacks_goal:
        why = "no valid evaluation" if tally.best is None else "no goal"
        raise InputError(f"--at {kind}: {reader.folder} has {why}. Give an id, or a table.")
    return tally


def _stored_rows(reader: RunReader, kind: str, at: Any) -> FloatArray:
    if kind == "id":
        found = reader.evaluations_with([int(at)]) if abs(int(at)) < 2**63 else None
        if found is None:
            raise InputError(f"--at {at}: {reader.folder} has no evaluation with that id.")
        return found.rows
    tally = _tally(reader, kind)
    if kind == "best" and tally.best is not None:
        return tally.best.row[None]
    if tally.front is None:
        raise InputError(f"--at front: {reader.folder} has no feasible point. Use --at best.")
    return np.vstack([one.rows for one in tally.front.members])


def _drawn(
    reader: RunReader, problem: Problem, count: int, keeps_misfit: bool
) -> tuple[Problem, FloatArray]:
    """The problem gains what its summary and its report need to judge the draws."""
    from rdim_dist.results.draws import draws, misfit_excess
    from rdim_dist.results.standard_errors import fit_uncertainty

    tally, space = _tally(reader, "uncertainty"), reader.space
    found, best = fit_uncertainty(tally, reader.pages), tally.best
    assert found is not None and best is not None
    free = {space.names[place] for place in space.free}
    held = [f"{name} ({reason})" for name, reason in found.reasons.items() if name in free]
    listed = ", ".join(held[:10]) + ", ..." * (len(held) > 10)
    if np.isnan(found.errors).all():
        raise InputError(f"--at uncertainty: no variable has a standard error: {listed}.")

    kept: list[FloatArray] = []
    endless = draws(space, best.row, found, np.random.default_rng(problem.config.seed))
    for block in itertools.islice(endless, max(count, 200)):
        rows = _moved(block, space, problem.space)
        kept += list(rows[allowed(problem.constraints, rows)] if problem.constraints else rows)
        if len(kept) >= count:
            break
    else:
        raise InputError(
            "--at uncertainty: hardly any draw lies within the bounds and meets the constraints on "
            "variables. Loosen those, and fit again."
        )
    is_comparable = keeps_misfit and not found.unweighted
    update = {
        "misfit_limit": best.value + misfit_excess(found) if is_comparable else None,
        "is_curved": found.is_curved or None,
        "held": listed or None,
    }
    origin = problem.config.algorithm.options().model_dump()["origin"] | update
    origin = {key: value for key, value in origin.items() if value is not None}
    algorithm = problem.config.algorithm.model_copy(update={"origin": origin})
    config = problem.config.model_copy(update={"algorithm": algorithm})
    return dataclasses.replace(problem, config=config), np.array(kept[:count])


def _document(reader: RunReader, settings: Mapping[str, Any], kind: str) -> Document:
    """The run's settings without its search, and with the user's on top."""
    beside = {"output": _unused_beside(reader.folder, kind)}
    document = restated(reader, beside | dict(settings))
    own: dict[tuple[str, ...], Any] = {
        ("stop",): {},
        ("evaluation", "cache"): False,
        ("evaluation", "prune"): False,
        ("execution", "mode"): "async",
    }
    if document.get("objective", "command") is not None:
        own["objective", "keep"] = "all"
    for (*sections, key), value in own.items():
        section = document.get(*sections)
        if isinstance(section, dict) and not document.is_overridden(*sections, key):
            section[key] = value
    # The search's stop rules are gone, and with them any that the user had set one by one.
    document.override({key: value for key, value in settings.items() if top_key(key) == "stop"})
    algorithm = {"name": "given", "origin": {"source": str(reader.folder.absolute()), "at": kind}}
    document.data |= {"algorithm": algorithm, "initial": [], "history": []}
    document.passed[POINTS_FOLLOW] = True  # They can be read only once the space is known.
    return document


def _unused_beside(folder: Path, at: str) -> str:
    stem = f"{folder.resolve()}-{at}"
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(name for name in names if not Path(name).exists())


def _moved(rows: FloatArray, old: Space, new: Space) -> FloatArray:
    """Rows of the run, in a space that the settings may have changed."""
    if new.variables == old.variables:
        return rows
    kept = {variable.name for variable in new.variables if variable.size > 1}
    points = [old.plain(row) for row in rows]
    points = [{n: p[n] for n in p if n in kept} if isinstance(p, dict) else p for p in points]
    try:
        return np.array(list(map(new.row, points))).reshape(len(rows), len(new.names))
    except InputError as error:
        raise InputError(f"--set space: the run's point does not fit it: {error}") from None


def _with_rows(
    problem: Problem, rows: FloatArray, repeats: int, where: Callable[[int], str]
) -> Problem:
    for index, row in enumerate(rows):
        if problem.constraints and (broken := problem.constraints.broken(row)):
            raise InputError(f"{where(index)} does not meet {', '.join(broken)}.")
    too_many = f"--at: {len(rows) * repeats:,} points are too many for a config. Split them up."
    if len(rows) * repeats > MAX_POINTS:
        raise InputError(too_many)
    rows, stop = rows.repeat(repeats, axis=0), problem.config.stop
    update = {
        "initial": list(map(problem.space.plain, rows)),
        "stop": stop.model_copy(
            update={"evaluations": min(len(rows), stop.evaluations or len(rows))}
        ),
    }
    config = problem.config.model_copy(update=update)
    if len(config_text(config).encode()) > MAX_BYTES:
        raise InputError(too_many)
    return dataclasses.replace(problem, config=config, initial=rows)

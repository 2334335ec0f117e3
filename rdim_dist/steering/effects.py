"""What a request does to a stored run. Nothing is written here, so a refusal changes nothing."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rdim_dist.config import stored, yaml_text
from rdim_dist.config.execution import ExecutionSection
from rdim_dist.config.fields import Section
from rdim_dist.config.reader import Document
from rdim_dist.config.schema import StopSection
from rdim_dist.errors import InputError, suggest
from rdim_dist.problem.outcomes.evaluations import Evaluations, Status
from rdim_dist.problem.outcomes.outputs import Cell
from rdim_dist.problem.roles import Roles
from rdim_dist.problem.roles.known_constraints import KnownConstraints
from rdim_dist.steering.requests import Correction, Drop, Replace, Request, Set, Try
from rdim_dist.store.reader import RunReader
from rdim_dist.store.records import Amendment, Record, Wishes

LIVE_KEYS = (
    *(f"stop.{rule}" for rule in StopSection.model_fields),
    "execution.workers",
    "execution.slurm.jobs",
)
_LISTED = 10


class Effects(NamedTuple):
    text: str
    """What is done, for the user and for the run's record."""
    records: list[Record]
    config: tuple[str, str] | None = None
    """The new settings, for the store and for the folder's file, which a user may have edited."""


def effects_of(
    request: Request, reader: RunReader, constraints: KnownConstraints | None = None
) -> Effects:
    """Raises `InputError` to refuse. Only a live run has `constraints` that are code."""
    if isinstance(request, Drop):
        return _drop(request, reader)
    if isinstance(request, Replace):
        return _replace(request, reader)
    if isinstance(request, Try):
        return _try(request, reader, constraints)
    return _set(request, reader)


def correction_of(outcome: Evaluations, roles: Roles, keeps_others: bool) -> Correction:
    """`outcome` has its id and its row."""
    cells = outcome.cells(0)
    return Correction(
        id=outcome.ids.item(),
        x=roles.space.plain(outcome.rows[0]),
        status=Status(outcome.status.item()).name.lower(),
        cause=outcome.cause[0],
        outputs={name: c.tolist() if isinstance(c, np.ndarray) else c for name, c in cells.items()},
        keeps_others=keeps_others,
    )


def dropped(row: Evaluations) -> Evaluations:
    return row.take(slice(None)).set(status=Status.DROPPED)


def corrected(old: Evaluations, new: Correction, roles: Roles) -> Evaluations:
    if old.status[0] == Status.DROPPED:
        raise InputError(f"the result {new.id} is dropped. Undo that first, with drop --undo.")
    status = Status.__members__.get(new.status.upper())
    if status is None or status == Status.DROPPED:
        raise InputError(f"the result {new.id} cannot have the status {new.status}.")
    given = {name: np.array(c) if isinstance(c, list) else c for name, c in new.outputs.items()}
    row = old.take(slice(None)).set(status=status, cause=new.cause, detail="", warning="")
    row.outputs = Evaluations.one((old.cells(0) if new.keeps_others else {}) | given).outputs
    if new.x != roles.space.plain(old.rows[0]):
        rows = roles.space.row(new.x)[None]
        row.set(rows=rows, points=roles.space.encode(rows))
    return row


def no_result(id_: int) -> InputError:
    return InputError(f"there is no result with the id {id_}. `rdim-dist export` lists the ids.")


def _stored(id_: int, reader: RunReader, undropped: bool = False) -> Evaluations:
    if (row := reader.evaluation(id_, undropped)) is None:
        raise no_result(id_)
    return row


def _drop(request: Drop, reader: RunReader) -> Effects:
    rows = {id_: _stored(id_, reader) for id_ in request.ids}
    ids = [id_ for id_, row in rows.items() if (row.status[0] == Status.DROPPED) == request.undo]
    rest = sorted(rows.keys() - set(ids))
    said = [f"{'Restored' if request.undo else 'Dropped'} {_listed(ids)}."] * bool(ids)
    said += [f"{'Not' if request.undo else 'Already'} dropped: {_listed(rest)}."] * bool(rest)
    new = [_stored(id_, reader, True) if request.undo else dropped(rows[id_]) for id_ in ids]
    return Effects(" ".join(said), list(map(Amendment, new)))


def _replace(request: Replace, reader: RunReader) -> Effects:
    records: list[Record] = []
    changes = []
    for new in request.results:
        old = _stored(new.id, reader)
        records.append(Amendment(row := corrected(old, new, reader.roles)))
        before, now = (_described(each, reader.roles) for each in (old, row))
        names = [name for name in before | now if before.get(name) != now.get(name)]
        found = [f"{n} from {before.get(n, 'none')} to {now.get(n, 'none')}" for n in names]
        changes.append(f"{new.id} ({_listed(found) or 'a series'})")
    return Effects(f"Corrected {_listed(changes)}.", records)


def _described(row: Evaluations, roles: Roles) -> dict[str, str]:
    def text(cell: Cell) -> str:
        return f"{len(cell):,} numbers" if isinstance(cell, np.ndarray) else repr(cell)

    found = {"status": Status(row.status.item()).label}
    found |= {name: text(cell) for name, cell in row.cells(0).items()}
    return found | {name: repr(value) for name, value in _named(row.rows[0], roles).items()}


def _named(row: Any, roles: Roles) -> Mapping[str, Any]:
    point = roles.space.plain(row)
    return point if isinstance(point, dict) else dict(zip(roles.space.names, point, strict=True))


def _try(request: Try, reader: RunReader, constraints: KnownConstraints | None) -> Effects:
    rows, roles = [], reader.roles
    if roles.is_sweep:
        raise InputError(
            "a sweep keeps to its points. Use `rdim-dist evaluate --at FILE` for more."
        )
    for number, point in enumerate(request.points, 1):
        try:
            rows.append(row := roles.space.row(point))
            broken = roles.broken_at(row)
            if broken or (constraints is not None and not constraints.allows(row)):
                what = ", ".join(broken) or "the constraints on variables"
                raise InputError(f"the point does not meet {what}. Move it.")
        except InputError as error:
            where = f"point {number}: " if len(request.points) > 1 else ""
            raise InputError(f"{where}{error}") from None
    values = [f"{name}={value}" for name, value in _named(rows[0], roles).items()]
    what = _listed(values) if len(rows) == 1 else f"{len(rows):,} points"
    return Effects(f"To be tried next: {what}.", [Wishes(np.array(rows))])


def _set(request: Set, reader: RunReader) -> Effects:
    settings = {key.strip().lower(): value for key, value in request.settings.items()}
    for key in settings:
        if key not in LIVE_KEYS:
            raise InputError(
                f"{key} cannot be set in a live run. {suggest(key, LIVE_KEYS)} `resume --set` "
                "changes other keys, and a new question is a new run with this one as its history."
            )
    execution = ExecutionSection.model_validate(reader.config["execution"])
    if "execution.slurm.jobs" in settings and execution.worker_jobs is None:
        raise InputError("execution.slurm.jobs: this run has no SLURM jobs. Use `resume --set`.")
    if "execution.workers" in settings and execution.backend == "inline":
        raise InputError("execution.workers: this run evaluates inline, one point at a time.")
    if settings.get("stop.target") is not None and reader.roles.has_several_goals:
        raise InputError("stop.target: needs a single goal.")
    kept = Document(yaml_text.parse(reader.meta["config"]).data)
    file = stored.read_back(reader.folder / "config.yaml", reader.meta["config"], reader.folder)
    for document in (kept, file):
        document.override(settings)
        sections: dict[str, type[Section]] = {"stop": StopSection, "execution": ExecutionSection}
        valid = {key: document.validate(section, key) for key, section in sections.items()}
        document.raise_mistakes()
        document.data |= {key: s.model_dump(exclude_none=True) for key, s in valid.items() if s}
    said = ", ".join(f"{key} to {'none' if v is None else v}" for key, v in settings.items())
    return Effects(f"Set {said}.", [], (yaml_text.dump(kept.data), yaml_text.dump(file.data)))


def _listed(items: list[Any]) -> str:
    more = f" and {len(items) - _LISTED:,} more" if len(items) > _LISTED else ""
    return ", ".join(map(str, items[:_LISTED])) + more

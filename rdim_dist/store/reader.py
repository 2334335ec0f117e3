"""Reading a live or ended run. Nothing in it is unpickled or executed."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.config import stored
from rdim_dist.config.execution import ExecutionSection
from rdim_dist.config.schema import StopSection
from rdim_dist.problem.cases import Cases
from rdim_dist.problem.outcomes.evaluations import Evaluations
from rdim_dist.problem.roles import Roles
from rdim_dist.problem.roles.match import Match
from rdim_dist.problem.space import Space
from rdim_dist.store import layout
from rdim_dist.store.database import check_integrity, read_meta, unreadable_as_damage
from rdim_dist.store.files import explained
from rdim_dist.store.formats import RUN
from rdim_dist.store.lock import WriterLock
from rdim_dist.store.records import Answer, CaseResults, History, Round, Steering, Trials

_PAGE_BYTES = 2_000_000
_UNFINISHED = "id NOT IN (SELECT id FROM evaluations)"
_REVISION = """
    SELECT coalesce(max(arrival), 0), (SELECT count(*) FROM amendments),
        (SELECT count(*) FROM rounds), (SELECT count(*) FROM answers) FROM evaluations"""


class Span(NamedTuple):
    """A stretch of running time with a steady number of workers."""

    started: float
    ended: float
    workers: int


class RunReader:
    """Sees the evaluations that were stored when it was opened."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._path = folder / RUN.file_name
        self.live = WriterLock.is_held(folder)
        self._connection = RUN.read(folder)
        try:
            with unreadable_as_damage(self._path), explained(self._path):
                self.meta = read_meta(self._connection)
                self.config: dict[str, Any] = stored.parsed(self.meta["config"])
                self.config["algorithm"] |= stored.added_options(self.config["algorithm"])
                self.space = Space.from_data(self.meta["space"])
                match = Match.from_data(self.meta.pop("match")) if "match" in self.meta else None
                cases = Cases(self.meta.pop("cases")) if "cases" in self.meta else None
                self.roles = Roles.of(self.space, self.config, match, cases)
            self.revision = self._rows(_REVISION)[0]
            """Changes with every evaluation, round and request that is stored."""
            query = "SELECT id, number FROM amendments WHERE number <= ? ORDER BY number"
            self._amended: dict[int, int] = dict(self._rows(query, (self.revision[1],)))
            """By id: the number of the newest amendment, which is laid over the row."""
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    @property
    def stop_reason(self) -> str:
        return self.meta.get("stop_reason") or ("running" if self.live else "killed")

    @property
    def size(self) -> int:
        """Of the store, in bytes."""
        return int(self._rows("PRAGMA page_count")[0][0] * self._rows("PRAGMA page_size")[0][0])

    def check_integrity(self) -> None:
        check_integrity(self._connection, self._path)

    def pages(self, by_id: bool = False) -> Iterator[Evaluations]:
        """In order of arrival or of id. A page has either imported rows or the run's own. No lock
        is held between pages, to let the writer go on."""
        key = "id" if by_id else "arrival"
        query = (
            f"SELECT {layout.COLUMNS}, {key} FROM evaluations "
            f"WHERE {key} > ? AND +arrival <= ? ORDER BY {key}"
        )
        after = -(2**63)
        while True:
            rows, size = [], 0
            with (
                explained(self._path),
                unreadable_as_damage(self._path),
                contextlib.closing(self._connection.execute(query, (after, self.revision[0]))) as c,
            ):
                while size < _PAGE_BYTES and (row := c.fetchone()):
                    rows.append(self._as_amended(row[:-1]))
                    after, size = row[-1], size + layout.size_of(rows[-1])
            if not rows:
                return
            for _, alike in itertools.groupby(rows, key=lambda row: row[0] < 0):
                yield self._decoded(list(alike))

    def evaluations_with(self, ids: Iterable[int]) -> Evaluations | None:
        """Those of `ids` that are stored, in that order, without the series that no role uses."""
        found = filter(None, map(self.evaluation, ids))
        parts = list(map(self.roles.without_unused_series, found))
        return Evaluations.join(parts) if parts else None

    def evaluation(self, id_: int, undropped: bool = False) -> Evaluations | None:
        """One whole row, as it is now or else as it was before it was dropped."""
        rows = self._rows(f"SELECT {layout.COLUMNS} FROM evaluations WHERE id = ?", (id_,))
        if rows and undropped:
            query = f"SELECT {layout.COLUMNS} FROM amendments WHERE id = ? AND status != 'dropped'"
            return self._decoded((rows + self._rows(f"{query} ORDER BY number", (id_,)))[-1:])
        return self._decoded([self._as_amended(rows[0])]) if rows else None

    def answers(self, key: str | None = None) -> list[Answer]:
        """To all requests, or to one."""
        query = "SELECT * FROM answers WHERE ?1 IS NULL OR key = ?1 ORDER BY rowid"
        return [Answer(*row) for row in self._rows(query, (key,))]

    def wishes(self) -> FloatArray:
        blobs = [blob for (blob,) in self._rows("SELECT x FROM wishes ORDER BY number")]
        with unreadable_as_damage(self._path):
            return layout.matrix_from(blobs, len(self.space.names))

    def steering(self) -> Steering:
        stop = StopSection.model_validate(self.config["stop"])
        execution = ExecutionSection.model_validate(self.config["execution"])
        return Steering(self.revision[1], self.wishes(), stop, execution)

    def pending(self, with_begun: bool = False) -> Trials | None:
        """The trials that were asked for and not yet told, and the points of `begun`."""
        begun = f"UNION SELECT id, point, x FROM cases WHERE {_UNFINISHED}" if with_begun else ""
        rows = self._rows(f"SELECT * FROM trials WHERE {_UNFINISHED} {begun} ORDER BY id")
        with unreadable_as_damage(self._path):
            return layout.trials_from(rows, self.space) if rows else None

    def begun(self) -> CaseResults | None:
        """The cases that have ended of points that have not."""
        rows = self._rows(f"SELECT {layout.COLUMNS}, place FROM cases WHERE {_UNFINISHED}")
        places = np.array([row[-1] for row in rows])
        return CaseResults(places, self._decoded([row[:-1] for row in rows])) if rows else None

    def case_times(self) -> list[tuple[int, float, float, str, int]]:
        """The id, start, end, node and worker of each case that has ended."""
        return self._rows("SELECT id, started, finished, node, worker FROM cases ORDER BY id")

    def rounds(self) -> list[Round]:
        return [Round(*row) for row in self._rows("SELECT * FROM rounds ORDER BY number")]

    def own_count(self) -> int:
        """How many rows are not imported."""
        return int(self._rows("SELECT count(*) FROM evaluations WHERE id >= 0")[0][0])

    def round_count(self) -> int:
        return int(self._rows("SELECT count(*) FROM rounds WHERE size > 0")[0][0])

    def spans(self) -> list[Span]:
        return [Span(*row) for row in self._rows("SELECT * FROM spans ORDER BY rowid")]

    def seconds(self) -> float:
        return sum(span.ended - span.started for span in self.spans())

    def history(self) -> History:
        return History.of(self.pages(), self.roles)._replace(
            rounds=self.rounds(),
            seconds=self.seconds(),
            pending=self.pending(True),
            begun=self.begun(),
            amendments=self.revision[1],
            wishes=self.wishes(),
        )

    def _as_amended(self, row: tuple[Any, ...]) -> tuple[Any, ...]:
        if row[0] not in self._amended:
            return row
        query = f"SELECT {layout.COLUMNS} FROM amendments WHERE number = ?"
        return self._rows(query, (self._amended[row[0]],))[0]

    def _decoded(self, rows: list[tuple[Any, ...]]) -> Evaluations:
        with unreadable_as_damage(self._path):
            return layout.evaluations_from(rows, self.space)

    def _rows(self, query: str, parameters: tuple[Any, ...] = ()) -> list[tuple[Any, ...]]:
        with explained(self._path):
            return self._connection.execute(query, parameters).fetchall()

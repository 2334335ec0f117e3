"""Reading a live or ended run. Nothing in it is unpickled or executed."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from rdim_dist.config import stored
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
from rdim_dist.store.records import CaseResults, History, Round, Trials

_PAGE_BYTES = 2_000_000
_UNFINISHED = "id NOT IN (SELECT id FROM evaluations)"
_REVISION = "SELECT coalesce(max(arrival), 0), (SELECT count(*) FROM rounds) FROM evaluations"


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
            """Changes with every evaluation and every round that is stored."""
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
                    rows.append(row[:-1])
                    after, size = row[-1], size + layout.size_of(rows[-1])
            if not rows:
                return
            for _, alike in itertools.groupby(rows, key=lambda row: row[0] < 0):
                yield self._decoded(list(alike))

    def evaluations_with(self, ids: Iterable[int]) -> Evaluations | None:
        """Those of `ids` that are stored, in that order, without the series that no role uses."""
        query = f"SELECT {layout.COLUMNS} FROM evaluations WHERE id = ?"
        found = (self._decoded(rows) for id_ in ids if (rows := self._rows(query, (id_,))))
        parts = list(map(self.roles.without_unused_series, found))
        return Evaluations.join(parts) if parts else None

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
        )

    def _decoded(self, rows: list[tuple[Any, ...]]) -> Evaluations:
        with unreadable_as_damage(self._path):
            return layout.evaluations_from(rows, self.space)

    def _rows(self, query: str, parameters: tuple[Any, ...] = ()) -> list[tuple[Any, ...]]:
        with explained(self._path):
            return self._connection.execute(query, parameters).fetchall()

"""Reading a live or ended run. Nothing in it is unpickled or executed."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

from rdim_dist.config import yaml_text
from rdim_dist.store import layout
from rdim_dist.store.database import WriterLock, check_integrity, damaged, explained
from rdim_dist.store.records import Evaluations, History, Round
from rdim_dist.store.tally import Tally

_PAGE_NUMBERS = 200_000


class Span(NamedTuple):
    """A stretch of running time with a steady number of workers."""

    started: float
    ended: float
    workers: int


class RunReader:
    """Sees the evaluations that were stored when it was opened."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._path = folder / layout.RUN.file_name
        self.live = WriterLock.is_held(folder)
        self._connection = layout.RUN.open(folder)
        try:
            self.meta = {key: json.loads(text) for key, text in self._rows("SELECT * FROM meta")}
            self.config: dict[str, Any] = yaml_text.plain(yaml_text.parse(self.meta["config"]).data)
            self.direction: str = self.config["direction"]
            self.space = layout.space_from(self.meta["space"])
            self._last = self._rows("SELECT coalesce(max(arrival), 0) FROM evaluations")[0][0]
        except BaseException as error:
            self.close()
            if isinstance(error, KeyError | TypeError | json.JSONDecodeError | yaml_text.YamlError):
                raise damaged(self._path, f"its settings cannot be read ({error})") from None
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

    def check_integrity(self) -> None:
        check_integrity(self._connection, self._path)

    def pages(self, by_id: bool = False) -> Iterator[Evaluations]:
        """In order of arrival or of id. No lock is held between pages, to let the writer go on."""
        key, after = "id" if by_id else "arrival", -1
        size = max(1, _PAGE_NUMBERS // (len(self.space.names) + 20))
        while rows := self._rows(
            f"SELECT {layout.EVALUATION_COLUMNS}, {key} FROM evaluations "
            f"WHERE {key} > ? AND +arrival <= ? ORDER BY {key} LIMIT ?",
            (after, self._last, size),
        ):
            after = rows[-1][-1]
            try:
                page = layout.evaluations_from(rows, self.space)
            except (ValueError, TypeError) as error:
                raise damaged(self._path, f"an evaluation cannot be read ({error})") from None
            yield page

    def evaluations(self, by_id: bool = False) -> Evaluations | None:
        pages = list(self.pages(by_id))
        return Evaluations.join(pages) if pages else None

    def rounds(self) -> list[Round]:
        return [Round(*row) for row in self._rows("SELECT * FROM rounds ORDER BY number")]

    def round_count(self) -> int:
        return int(self._rows("SELECT count(*) FROM rounds WHERE size > 0")[0][0])

    def spans(self) -> list[Span]:
        return [Span(*row) for row in self._rows("SELECT * FROM spans ORDER BY rowid")]

    def seconds(self) -> float:
        return sum(span.ended - span.started for span in self.spans())

    def history(self) -> History:
        return History(self.evaluations(), self.rounds(), self.seconds())

    def tally(self) -> Tally:
        tally = Tally(self.direction)
        for page in self.pages():
            tally.add(page)
        return tally

    def _rows(self, query: str, parameters: tuple[Any, ...] = ()) -> list[tuple[Any, ...]]:
        with explained(self._path):
            return self._connection.execute(query, parameters).fetchall()

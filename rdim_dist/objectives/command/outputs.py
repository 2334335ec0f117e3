"""Which outputs a command declares, and gathering them from one attempt."""

import glob
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from rdim_dist.errors import KeyPath, Mistakes
from rdim_dist.objectives.command import inputs, reading
from rdim_dist.objectives.command.patterns import LastMatch, Pattern
from rdim_dist.objectives.command.progress import ProgressLines
from rdim_dist.objectives.command.reading import Source, WrittenFile
from rdim_dist.objectives.command.terminal import Terminal
from rdim_dist.objectives.contract import Unread
from rdim_dist.tables.table_file import Column

# A file that is both an input and an output is dated 2000-01-01, so that any write to it shows.
_UNTOUCHED = 946_684_800
_TAKES_BRACES = re.compile(r"\\\{|\[\{|(?<!\\)\.[*+]")


class Output(NamedTuple):
    """An entry of `objective.outputs`."""

    file: str | None = None
    pattern: str | None = None
    key: str | None = None
    column: Column | None = None
    decimal: str | None = None


def sources_of(
    pattern: str | None,
    result: str | None,
    outputs: Mapping[str, Output],
    mistakes: Mistakes,
) -> list[Source]:
    """Build the sources from a command's settings. The objective's own result comes first."""
    sources = []
    own = None
    if pattern is not None:
        with mistakes.checking("pattern"):
            own = Pattern.of_objective(pattern, gives_value="value" not in outputs)
    if own or result is not None or not outputs:
        sources.append(Source(None, result, own))
    for name, output in outputs.items():
        if own and name in own.groups:
            mistakes.add(("outputs", name), "is also read by objective.pattern. Keep one.")
        path: KeyPath = ("outputs", name, "pattern") if output.file else ("outputs", name)
        with mistakes.checking(*path):
            found = None if output.pattern is None else Pattern.of_output(output.pattern, name)
            sources.append(
                Source(name, output.file, found, output.key, output.column, output.decimal)
            )
    return sources


def names_of(sources: Sequence[Source]) -> frozenset[str] | None:
    """Return the names of all outputs, or None if a source may give a JSON mapping of any."""
    names = frozenset(name for source in sources for name in source.names)
    own = sources[0]
    if own.name is None and "value" in own.names:
        # Beside other outputs, a group counts as one value unless it can clearly match braces.
        is_alone = len(sources) == len(names) == 1
        if own.pattern is None or is_alone or _TAKES_BRACES.search(own.pattern.regex.pattern):
            return None
    return names


class Gathering:
    """Collects one attempt's outputs. Create it after the inputs, before the program runs."""

    def __init__(
        self,
        sources: Sequence[Source],
        folder: Path,
        files: Mapping[str, tuple[str, str]],
        progress: ProgressLines | None,
    ) -> None:
        """`files` has each source's file with its placeholders filled in: as a name, and as a
        pattern in which only the config's own wildcards act."""
        self._sources, self._folder = sources, folder
        self._files = {file: pair for file, pair in files.items() if inputs.is_inside(pair[0])}
        for file in self._files:
            for path in self._found(file):
                os.utime(path, (_UNTOUCHED, _UNTOUCHED))
        self._searches = {
            source.name: LastMatch(source.pattern, "the output")
            for source in sources
            if source.file is None and source.pattern is not None
        }
        self._progress = progress
        listeners = [search.feed for search in self._searches.values()]
        self.stdout = Terminal([*listeners, progress.feed] if progress else listeners)
        """Takes standard output as it comes."""

    def finish(self, tail: bytes) -> dict[str, object]:
        """Return each output, or `Unread` in its place. `tail` is the end of standard output."""
        self.stdout.close()
        files = {file: self._written(file) for file in self._files}
        outputs: dict[str, object] = {}
        for source in self._sources:
            if source.file is None and source.pattern is None:
                found = {"value": reading.from_last_line(tail)}
                if isinstance(found["value"], Unread) and self._progress and self._progress.last:
                    found = self._progress.last
            elif source.file is None:
                found = self._searches[source.name].finish()
            elif isinstance(file := files.get(source.file), WrittenFile):
                found = file.read(source)
            else:
                unread = file or Unread(f"the program did not write {source.file}")
                found = dict.fromkeys(source.names, unread)
            if source.name is None and isinstance(mapping := found.get("value"), dict):
                found = mapping | {name: v for name, v in found.items() if v is not mapping}
            outputs |= found
        return outputs

    def _found(self, file: str) -> list[Path]:
        name, pattern = self._files[file]
        if inputs.is_file(path := self._folder / name):
            return [path]
        names = glob.glob(pattern, root_dir=self._folder, recursive=True)  # noqa: PTH207
        paths = (self._folder / name for name in sorted(names) if not name.startswith("rdim-dist."))
        return list(filter(inputs.is_file, paths))

    def _written(self, file: str) -> WrittenFile | Unread | None:
        paths = [path for path in self._found(file) if path.stat().st_mtime != _UNTOUCHED]
        if len(paths) > 1:
            names = ", ".join(str(path.relative_to(self._folder)) for path in paths[:5])
            return Unread(f"several files match {file}", f"Narrow it to one of {names}.")
        if not paths:
            return None
        columns = [s.column for s in self._sources if s.file == file and isinstance(s.column, str)]
        return WrittenFile(paths[0], file, columns)

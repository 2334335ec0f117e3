"""Settings from a file, `--set` or Python arguments, with every mistake traced to its source."""

import copy
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import BaseModel, ValidationError

from rdim_dist.config import yaml_text
from rdim_dist.config.fields import brief, mistakes_in
from rdim_dist.errors import InputError, KeyedError, KeyPath, Mistake
from rdim_dist.text import read_text

MAX_BYTES = 4_000_000
PASSED = "<table"
_MISTAKES_SHOWN = 30
_MARKED_KEY = re.compile(r"""(?:`([^`]+)`|"([^"]+)"|'([^']+)')(?:\.|$)|\[(\d+)\]\.?""")
_ASSIGNMENT = re.compile(r"""((?:`[^`]*`|"[^"]*"|'[^']*'|[^=])++)=(.*)""", re.DOTALL)

Model = TypeVar("Model", bound=BaseModel)


class Document:
    """Unchecked settings. Mistakes gather here, so that `raise_mistakes` can show all at once."""

    def __init__(self, data: dict[str, Any], name: str = "", base: Path | None = None) -> None:
        self.data = data
        self.name = name
        self.base = base or Path.cwd()
        """The folder that relative paths start from."""
        self.key_names: dict[KeyPath, str] = {}
        """What to call a key that the user knows by another name, such as an argument."""
        self.passed: dict[str, Any] = {}
        """Tables and arrays passed from Python, by their placeholder text in `data`."""
        self.directions: dict[str, list[str]] = {}
        """For a study of another tool among them: which way each of its goals went."""
        self.hints: list[Mistake] = []
        """Warnings that come up while data is read."""
        self._lines: dict[KeyPath, int] = {}
        self._overridden: set[KeyPath] = set()
        self._mistakes: list[tuple[int, str]] = []

    @classmethod
    def read(cls, path: Path) -> Self:
        if path.suffix == ".py":
            raise InputError(f"{path} is Python, not a config. `rdim-dist init` shows both.")
        return cls.parse(read_text(path, MAX_BYTES), str(path), path.absolute().parent)

    @classmethod
    def parse(cls, text: str, name: str, base: Path) -> Self:
        try:
            data, lines, repeated = yaml_text.parse(text)
        except yaml_text.YamlError as error:
            raise InputError(f"{name}:{error.line}: {error}") from None
        if not isinstance(data, dict):
            raise InputError(
                f"{name}:1: a config is a mapping of keys such as objective and stop, "
                f"got {brief(data)}. `rdim-dist init` writes one to start from."
            )
        document = cls(data, name, base)
        document._lines = {_folded(path): line for path, line in lines.items()}
        for path, line in repeated:
            document.mistake(path, f"is given twice, first on line {lines[path]}. Keep one.", line)
        return document

    def get(self, *path: str) -> Any:
        value: Any = self.data
        for key in path:
            value = value.get(_spelling(value, key)) if isinstance(value, dict) else None
        return value

    def override(self, settings: Mapping[str, Any]) -> None:
        """Set values by dotted key, as in {"stop.evaluations": 500, "problems[0].budget": 50}."""
        for dotted, value in settings.items():
            section: Any = self.data
            path: KeyPath = ()
            rest = dotted
            while True:
                key, rest = _first_key(rest, section, path)
                place = _place(section, key, dotted)
                path = _folded((*path, place))
                if not rest:
                    break
                inner = section[place] if isinstance(place, int) else section.get(place)
                section[place] = _opened(inner, path, _first_key(rest, None, path)[0])
                section = section[place]
            section[place] = value
            self._overridden.add(path)

    def stand_in(self, table: Any) -> str:
        """Keep a table that cannot be written in a config, and return a placeholder for `data`."""
        text = f"{PASSED} {len(self.passed) + 1} passed from Python>"
        self.passed[text] = table
        return text

    def is_overridden(self, *path: str | int) -> bool:
        return any(_folded(path[:end]) in self._overridden for end in range(1, len(path) + 1))

    def validate(self, model: type[Model], *path: str) -> Model | None:
        """Validate the value at `path` as a `model`. If it is wrong, note why and return None."""
        try:
            return model.model_validate(self.get(*path))
        except ValidationError as error:
            for where, message in mistakes_in(error):
                self.mistake((*path, *where), message)
            return None

    def mistake(self, path: KeyPath, message: str, line: int | None = None) -> None:
        if (entry := self.located(path, message, line)) not in self._mistakes[-1000:]:
            self._mistakes.append(entry)

    def located(self, path: KeyPath, message: str, line: int | None = None) -> tuple[int, str]:
        """Return a key's line, and `message` prefixed with the file, the line and the key."""
        folded = _folded(path)
        prefixes = [folded[:end] for end in range(len(folded), -1, -1)]
        line = line or next((self._lines[p] for p in prefixes if p in self._lines), 0)
        below = any(key[: len(folded)] == folded for key in self._overridden)
        if self.name and (self.is_overridden(*path) or (below and folded not in self._lines)):
            source = "--set "
        else:
            source = f"{self.name}:{line}: " if line else ""
        known = next((p for p in prefixes if p in self.key_names), ())
        keys = (f"[{key}]" if isinstance(key, int) else f".{key}" for key in path[len(known) :])
        name = (self.key_names.get(known, "") + "".join(keys)).lstrip(".")
        return line, f"{source}{name}: {message}" if name else f"{source}{message}"

    def mistakes_from(self, path: KeyPath, error: InputError) -> None:
        """Note `error` at `path`, or each of its mistakes at its own key below `path`."""
        for where, message in KeyedError.mistakes_of(error):
            self.mistake((*path, *where), message)

    def raise_mistakes(self) -> None:
        texts = [text for _, text in sorted(self._mistakes, key=lambda entry: entry[0])]
        if len(texts) > _MISTAKES_SHOWN:
            texts[_MISTAKES_SHOWN:] = [f"... and {len(texts) - _MISTAKES_SHOWN} more."]
        if texts:
            raise InputError("\n".join(texts))


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Parse the KEY=VALUE arguments of `--set`, reading each value as YAML."""
    settings = {}
    for assignment in assignments:
        found = _ASSIGNMENT.fullmatch(assignment)
        key, text = found.groups() if found else ("", "")
        if not all(key.split(".")):
            raise InputError(f"--set {assignment}: write KEY=VALUE, as in stop.evaluations=500.")
        try:
            settings[key.strip()] = yaml_text.parse(text).data
        except yaml_text.YamlError as error:
            raise InputError(f"--set {key}: {error}") from None
    return settings


def _first_key(dotted: str, section: Any, path: KeyPath) -> tuple[str, str]:
    """Split off the first key. It may hold dots if it is quoted, is there already, or is a goal."""
    if marked := _MARKED_KEY.match(dotted):
        return next(filter(None, marked.groups())), dotted[marked.end() :]
    ends = [*(mark.start() for mark in re.finditer(r"\.|\[\d+\]", dotted)), len(dotted)]
    known = {str(key).lower() for key in section} if isinstance(section, dict) else ()
    end = next((end for end in reversed(ends) if dotted[:end].strip().lower() in known), ends[0])
    end = len(dotted) if path[-1:] == ("goals",) and len(path) in (1, 3) else end
    return dotted[:end].strip(), dotted[end:].removeprefix(".")


def _place(section: dict[str, Any] | list[Any], key: str, dotted: str) -> Any:
    if isinstance(section, dict):
        return _spelling(section, key)
    if int(key) >= len(section):
        raise InputError(
            f"--set {dotted}: there is no entry {key} in a list of {len(section)}. Count from 0."
        )
    return int(key)


def _opened(value: Any, path: KeyPath, key: str) -> Any:
    """Turn the value at `path` into a mapping or list in which `key` can be set."""
    if isinstance(value, str) and (path == ("algorithm",) or path[:-1] == ("algorithms",)):
        return {"name": value}
    if isinstance(value, str) and path[:-1] == ("problems",):
        return {"objective": {"builtin": value}}
    is_open = isinstance(value, dict) or (isinstance(value, list) and re.fullmatch(r"\d{1,9}", key))
    # A copy, since an alias elsewhere in the file may share it.
    return copy.copy(value) if is_open else {}


def _folded(path: KeyPath) -> KeyPath:
    return tuple(key.lower() if isinstance(key, str) else key for key in path)


def _spelling(mapping: dict[str, Any], key: str) -> str:
    """Return `key` as `mapping` spells it, ignoring case."""
    if key in mapping:
        return key
    return next((other for other in mapping if str(other).lower() == key.lower()), key)

"""Which program, files and templates a command uses: those of all cases, and each one's own."""

import contextlib
import functools
import glob
from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rdim_dist.errors import InputError, KeyedError, Mistakes
from rdim_dist.objectives.command import inputs
from rdim_dist.objectives.command.placeholders import Field, Placeholders

PARAMETERS_FILE = "parameters.json"


@dataclass
class Setup:
    """What an attempt needs. Names are relative to the command's folder."""

    files: ChainMap[Path, str] = field(default_factory=ChainMap)
    """The name of each input, by its place in the attempt's folder."""
    templates: ChainMap[Path, str] = field(default_factory=ChainMap)
    program: str = ""
    in_place: dict[int, str] = field(default_factory=dict)
    """By position, the arguments that name a file to use in place, without copying it."""
    settings: dict[str, Any] = field(default_factory=dict)
    """The case's settings, and its name as `case`."""
    case: str = ""
    number: int = 0
    """The case's place among the cases, from 1. Without cases it is 0."""

    def source_of(self, name: str) -> Path | None:
        """Return the listed input that is copied to `name` in an attempt's folder, if any."""
        path = Path(name)
        for place in (path, *path.parents):
            if entry := self.templates.get(place) or self.files.get(place):
                return entry / path.relative_to(place)
        return None

    def own_names(self) -> list[str]:
        """The files that it names, without those that all cases share."""
        listed = [*self.files.maps[0].values(), *self.templates.maps[0].values()]
        return [self.program, *self.in_place.values(), *listed]


class Checker:
    """Makes setups, and notes each mistake. What the cases share is looked at only once."""

    def __init__(
        self,
        folder: Path,
        work: Path | None,
        placeholders: Placeholders,
        mistakes: Mistakes,
        arguments: Sequence[str],
        listed: Mapping[str, Sequence[str]],
        output_files: Mapping[str, tuple[str, ...]],
    ) -> None:
        """`listed` has `files` and `templates`. `output_files` gives the key of each file."""
        self._folder, self._work = folder, work and work.resolve()
        self._placeholders, self._mistakes = placeholders, mistakes
        self._arguments, self._listed, self._output_files = arguments, listed, output_files
        self.used: set[str] = set()
        """The names that an argument or a template has."""
        self.doubts: list[tuple[str, str]] = []
        """Each warning, with its key."""
        self._fields = functools.cache(placeholders.fields_in)
        self._template_fields = functools.cache(self._read_template)
        self._matching = functools.cache(self._matching_names)
        self._find_program = functools.cache(functools.partial(inputs.find_program, folder))
        self._shared_fields: dict[Field, None] = {}
        self.shared = Setup()
        self._add_listed(self.shared)
        for argument in arguments[1:]:
            with mistakes.checking("command"):
                self.used.update(each.name for each in self._fields(argument))
                self.doubts += [("command", text) for text in placeholders.doubts(argument, False)]

    def setup(
        self, number: int = 0, case: str = "", settings: Mapping[str, Any] | None = None
    ) -> Setup:
        files, templates = self.shared.files.new_child(), self.shared.templates.new_child()
        setup = Setup(files, templates, settings=dict(settings or {}), case=case, number=number)
        if number:
            self._add_listed(setup)
            with self._checking(setup, "", "templates"):
                self._placeholders.check_case(self._shared_fields, setup.settings)
        written = set()
        for file, path in self._output_files.items():
            with self._checking(setup, file, *path):
                name = self._fixed(file, setup)
                inputs.check_output_file(file if name is None else name)
                written.add(self._folder / (name or file))
        for position, argument in enumerate(self._arguments or [""]):
            with self._checking(setup, argument, "command"):
                if not position:
                    self._add_program(setup, argument)
                elif (name := self._fixed(argument, setup)) and self._folder / name not in written:
                    self._add_argument(setup, position, name)
                if "\x00" in argument:
                    raise InputError(f"{argument!r} has a zero byte, which no program can receive.")
        return setup

    @contextlib.contextmanager
    def _checking(self, setup: Setup, text: str, *path: str) -> Iterator[None]:
        """Note a mistake under `path`, and name the case unless `text` is the same in all."""
        try:
            yield
        except InputError as error:
            is_own = setup.number and (not text or self._varies(text))
            case = f"in the case {setup.case:.60}, " if is_own else ""
            for _, message in KeyedError.mistakes_of(error):
                self._mistakes.add(path, case + message)

    def _varies(self, text: str) -> bool:
        if not self._placeholders.of_cases:
            return False
        try:
            return any(each.name in self._placeholders.of_cases for each in self._fields(text))
        except InputError:
            return False

    def _fixed(self, text: str, setup: Setup, escape: Callable[[str], str] = str) -> str | None:
        """Fill in the settings. None if the text depends on the point."""
        fields = self._fields(text)
        self._placeholders.check_case(fields, setup.settings)
        if any(each.name not in setup.settings for each in fields):
            return None
        return self._placeholders.fill(text, setup.settings, escape) if fields else text

    def _add_listed(self, setup: Setup) -> None:
        for key, names in (("files", setup.files), ("templates", setup.templates)):
            for entry in self._listed[key]:
                if self._varies(entry) != bool(setup.number):
                    continue
                with self._checking(setup, entry, key):
                    for name in self._names(entry, setup):
                        if (first := names.setdefault(inputs.destination(name), name)) != name:
                            raise InputError(f"{first} and {name} would get one name. Rename one.")
                        if key == "templates":
                            with self._checking(setup, entry, key):
                                self._add_template(setup, name)

    def _names(self, entry: str, setup: Setup) -> list[str]:
        if self._placeholders.of_cases and not inputs.exists(self._folder / entry):
            if (name := self._fixed(entry, setup)) is None:
                raise InputError(f"{entry} may hold the settings of a case, but no variable.")
            return self._matching(name, self._fixed(entry, setup, glob.escape))
        return self._matching(entry, entry)

    def _matching_names(self, name: str, pattern: str) -> list[str]:
        found = inputs.matching(self._folder, name, pattern)
        for each in found:
            if self._work and self._work.is_relative_to((self._folder / each).resolve()):
                raise InputError(f"{each} holds the run's output. Put that elsewhere.")
        return found

    def _add_template(self, setup: Setup, name: str) -> None:
        if setup.number:
            self._placeholders.check_case(self._template_fields(name), setup.settings)
        else:
            self._shared_fields |= dict.fromkeys(self._template_fields(name))

    def _read_template(self, name: str) -> list[Field]:
        """Check a template, and return those of its placeholders that each case must fill."""
        path = self._folder / name
        text = inputs.read_template(path)
        try:
            fields = self._placeholders.fields_in(text)
        except KeyedError as error:
            raise KeyedError(((), f"in {path.name}, {m}") for _, m in error.mistakes) from None
        doubts = list(self._placeholders.doubts(text, has_columns=True))
        if not fields:
            remedy = "Write a variable as {name}, with single braces and no $, or list the file"
            message = f"{path.name} has nothing to fill in. {remedy} under files."
            raise InputError(" ".join([message, *doubts[:1]]))
        self.used.update(each.name for each in fields)
        self.doubts += [("templates", f"in {path.name}, {doubt}") for doubt in doubts]
        return [each for each in fields if each.name in self._placeholders.of_cases]

    def _add_program(self, setup: Setup, name: str) -> None:
        setup.program = (self._fixed(name, setup) or name) if self._varies(name) else name
        if not setup.program:
            raise InputError('give the program and its arguments, as in [./simulate, "{gap}"].')
        if (source := setup.source_of(setup.program)) and inputs.is_file(self._folder / source):
            inputs.check_executable(self._folder / source)
        else:
            self._find_program(setup.program)

    def _add_argument(self, setup: Setup, position: int, name: str) -> None:
        """A file that an argument names is copied as an input, unless it is a script."""
        path = self._folder / name
        if setup.source_of(name):
            return
        if inputs.is_file(path):
            # A script runs in place, so that it finds the modules and data beside it.
            if inputs.is_script(path) or not inputs.is_inside(name):
                setup.in_place[position] = name
            elif name != PARAMETERS_FILE:
                setup.files[Path(name)] = name
        elif position == 1 and inputs.is_script(path) and not set(name) & set(" =("):
            raise InputError(f"there is no script {path}. Paths start from the config's folder.")

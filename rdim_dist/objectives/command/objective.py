"""Check a command, and evaluate a point by running it."""

import errno
import hashlib
import itertools
import json
import math
import os
import signal
import socket
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Literal

from rdim_dist.errors import InputError, KeyPath, Mistakes
from rdim_dist.objectives.command import folders, inputs, process, terminal
from rdim_dist.objectives.command.outputs import Gathering, Output, names_of, sources_of
from rdim_dist.objectives.command.patterns import Pattern
from rdim_dist.objectives.command.placeholders import Placeholders
from rdim_dist.objectives.command.progress import ProgressLines
from rdim_dist.objectives.contract import Attempt, EvaluationFailed, Function, Objective, Unread
from rdim_dist.objectives.process_tree import ProcessTree
from rdim_dist.problem.space import Argument, Label, Space

PARAMETERS_FILE = "parameters.json"
_QUOTED_BYTES = 2000
_FILES_SEARCHED = 100
_UNUSED_LISTED = 5


def _needs_finite_value(result: object, argument: Argument) -> str:
    value = result.get("value") if isinstance(result, dict) else result
    return "" if isinstance(value, float) and math.isfinite(value) else "there is no finite value"


class Command(Objective):
    """A program as the objective. Its paths are relative to `folder`, which may differ by node."""

    enforces_timeout = True
    folder: Path

    def __init__(
        self,
        *,
        arguments: Sequence[str],
        folder: Path,
        space: Space,
        files: Sequence[str],
        templates: Sequence[str],
        pattern: str | None,
        result: str | None,
        outputs: Mapping[str, Output],
        keep: Literal["failed", "all", "none"],
        timeout: float | None,
        work: Path | None,
        progress: str | None = None,
    ) -> None:
        self.folder = folder.absolute()
        self.arguments = list(arguments)
        self.keep = keep
        self.timeout = timeout
        self.work = work and work.absolute()
        self.placeholders = Placeholders(space)
        self.fault: Callable[[object, Argument], str] = _needs_finite_value
        """Says why a result is unusable at a point, or returns "". It is called before the
        attempt's folder is removed."""
        self._variables = space.names
        self._named = space.named
        self._used: set[str] = set()

        mistakes = Mistakes()
        self.files = self._listed("files", files, mistakes)
        self.templates = self._listed("templates", templates, mistakes)
        for name in self.templates:
            with mistakes.checking("templates"):
                text = inputs.read_template(self.folder / name, self.placeholders)
                self._used |= self.placeholders.names_in(text)
        self.sources = sources_of(pattern, result, outputs, self.placeholders, mistakes)
        self.progress: Pattern | None = None
        self.has_steps = progress is not None
        if progress is not None:
            with mistakes.checking("progress"):
                self.progress = Pattern.of_objective(progress, gives_value=True)
        self.output_files = {source.file for source in self.sources if source.file is not None}
        self.in_place: set[int] = set()
        """The positions of the arguments that name a file to use in place, without copying it."""
        with mistakes.checking("command"):
            self._check_program()
        for position in range(1, len(self.arguments)):
            with mistakes.checking("command"):
                self._check_argument(position)
        mistakes.finish()
        self.output_names = names_of(self.sources)

    def load(self) -> Function:
        return _Evaluator(self)

    def hints(self) -> list[tuple[KeyPath, str]]:
        unused = [name for name in self._variables if name not in self._used]
        if not unused or self._mentions_parameters_file():
            return []
        message = (
            "no argument or template has {}, so the program sees {} only if it reads "
            f"{PARAMETERS_FILE}."
        )
        if self._named and len(unused) <= _UNUSED_LISTED:
            return [(("space", "variables", n), message.format(f"{{{n}}}", "it")) for n in unused]
        listed = ", ".join(f"{{{name}}}" for name in unused[:_UNUSED_LISTED])
        if len(unused) > _UNUSED_LISTED:
            listed += f" or {len(unused) - _UNUSED_LISTED:,} more"
        return [(("space",), message.format(listed, "them" if len(unused) > 1 else "it"))]

    def fingerprint(self) -> dict[str, str]:
        digests = {}
        for name, path in self._own_files():
            with path.open("rb") as file:
                digests[name] = hashlib.file_digest(file, "sha256").hexdigest()
        return digests

    def _own_files(self) -> Iterator[tuple[str, Path]]:
        """Yield the name and path of each program, script and input that comes with the config."""
        in_place = [self.arguments[position] for position in sorted(self.in_place)]
        for name in (*self.arguments[:1], *in_place, *self.files, *self.templates):
            source = self.folder / name
            for path in filter(inputs.is_file, inputs.files_under(source)):
                if os.access(path, os.R_OK):
                    yield str(name / path.relative_to(source)), path

    def _mentions_parameters_file(self) -> bool:
        files = itertools.islice(self._own_files(), _FILES_SEARCHED)
        return any(PARAMETERS_FILE in argument for argument in self.arguments) or any(
            inputs.mentions(path, PARAMETERS_FILE) for _, path in files
        )

    def source_of(self, name: str) -> Path | None:
        """Return the listed input that is copied to `name` in an attempt's folder, if any."""
        for entry in (*self.templates, *self.files):
            if Path(name).is_relative_to(inputs.destination(entry)):
                return self.folder / entry / Path(name).relative_to(inputs.destination(entry))
        return None

    def _listed(self, key: str, entries: Sequence[str], mistakes: Mistakes) -> list[str]:
        names: dict[Path, str] = {}
        for entry in entries:
            with mistakes.checking(key):
                for name in inputs.matching(self.folder, entry):
                    first = names.setdefault(inputs.destination(name), name)
                    if first != name:
                        raise InputError(f"{first} and {name} would get one name. Rename one.")
                    source = (self.folder / name).resolve()
                    if self.work and self.work.resolve().is_relative_to(source):
                        raise InputError(f"{name} holds the run's output. Put that elsewhere.")
        return list(names.values())

    def _check_program(self) -> None:
        if not self.arguments or not self.arguments[0]:
            raise InputError('give the program and its arguments, as in [./simulate, "{gap}"].')
        name = self.arguments[0]
        if (source := self.source_of(name)) and inputs.is_file(source):
            inputs.check_executable(source)
        else:
            inputs.find_program(self.folder, name)

    def _check_argument(self, position: int) -> None:
        """Check an argument. A file that it names is copied as an input, unless it is a script."""
        argument = self.arguments[position]
        if "\x00" in argument:
            raise InputError(f"{argument!r} has a zero byte, which no program can receive.")
        names = self.placeholders.names_in(argument)
        self._used |= names
        if names or self.source_of(argument):
            return
        path = self.folder / argument
        if any(path == self.folder / file for file in self.output_files):
            return
        if inputs.is_file(path):
            # A script runs in place, so that it finds the modules and data beside it.
            if inputs.is_script(path) or not inputs.is_inside(argument):
                self.in_place.add(position)
            elif argument != PARAMETERS_FILE:
                self.files.append(argument)
        elif position == 1 and inputs.is_script(path) and not set(argument) & set(" =("):
            raise InputError(f"there is no script {path}. Paths start from the config's folder.")


class _Evaluator:
    """A command as it runs on this node, one attempt at a time."""

    def __init__(self, command: Command) -> None:
        self._command = command
        self._folder = command.folder
        self._templates = {
            name: inputs.read_template(self._folder / name, command.placeholders)
            for name in command.templates
        }
        name = command.arguments[0]
        source = command.source_of(name)
        copied = source is not None and inputs.is_file(source)
        self._program = Path(name) if copied else inputs.find_program(self._folder, name)
        self._tree: ProcessTree | None = None

    def __call__(self, argument: Argument, attempt: Attempt) -> object:
        command = self._command
        folder = folders.fresh(command.work, attempt)
        keep = command.keep == "all"
        try:
            return self._evaluate(argument, attempt, folder)
        except EvaluationFailed as failure:
            keep = command.keep != "none"
            where = f"Its folder is kept: {folder} on {socket.gethostname()}" if keep else ""
            raise _with_detail(failure, where) from None
        finally:
            if not keep:
                folders.remove(folder)

    def _evaluate(self, argument: Argument, attempt: Attempt, folder: Path) -> object:
        command = self._command
        values = command.placeholders.values(argument, attempt)
        progress = command.progress and ProgressLines(command.progress, attempt.on_step)
        try:
            self._prepare(argument, values, folder)
            files = {file: command.placeholders.fill(file, values) for file in command.output_files}
            gathering = Gathering(command.sources, folder, files, progress or None)
            with (
                process.Log(folder / "rdim-dist.stdout", gathering.stdout.feed) as stdout,
                process.Log(folder / "rdim-dist.stderr") as stderr,
            ):
                arguments = self._arguments(values, folder)
                logs = (stdout, stderr)
                status = process.run(
                    arguments, folder, logs, command.timeout, self._watched(), bool(progress)
                )
        except OSError as error:
            cause = f"the program could not be run: {error.strerror or error}"
            if error.errno == errno.ENOEXEC:
                cause += ". Start a script with a #! line, and build a binary for this machine"
            raise EvaluationFailed("error", cause, str(error)) from None

        try:
            self._check_status(status)
            return self._judged(gathering.finish(stdout.tail), argument)
        except EvaluationFailed as failure:
            stream, log = ("stderr", stderr) if stderr.tail.strip() else ("stdout", stdout)
            tail = terminal.shown(log.tail[-_QUOTED_BYTES:]).strip()
            raise _with_detail(failure, tail and f"The end of {stream}:\n{tail}") from None

    def _judged(self, outputs: dict[str, object], argument: Argument) -> object:
        """Return the result, or raise if it is unusable. Unneeded outputs may be `Unread`."""
        unread = {name: output for name, output in outputs.items() if isinstance(output, Unread)}
        found = {name: output for name, output in outputs.items() if name not in unread}
        cause = self._command.fault(_result(found), argument)
        if not cause:
            return _result(outputs)
        reasons = {output.reason for output in unread.values()}
        if not found and len(reasons) == 1:
            cause = f"{cause}: {reasons.pop()}"
        detail = "\n".join(f"{name}: {output}" for name, output in unread.items())
        raise EvaluationFailed("invalid", cause, detail, outputs=_result(found))

    def _prepare(self, argument: Argument, values: dict[str, Label], folder: Path) -> None:
        for name in (*self._command.files, *self._templates):
            folders.copy(self._folder / name, folder / inputs.destination(name))
        parameters = argument if isinstance(argument, dict) else argument.tolist()
        (folder / PARAMETERS_FILE).write_text(json.dumps(parameters) + "\n", encoding="utf-8")
        for name, text in self._templates.items():
            filled = self._command.placeholders.fill(text, values)
            target = folder / inputs.destination(name)
            target.write_bytes(filled.encode("utf-8", "surrogateescape"))

    def _arguments(self, values: dict[str, Label], folder: Path) -> list[str]:
        command = self._command
        rest = [
            str(self._folder / argument)
            if position in command.in_place
            else command.placeholders.fill(argument, values)
            for position, argument in enumerate(command.arguments[1:], start=1)
        ]
        return [str(folder / self._program), *rest]

    def _watched(self) -> ProcessTree:
        # One tree serves all attempts: in a container with no init, each would leave a zombie.
        if self._tree is None:
            self._tree = ProcessTree()
            weakref.finalize(self, self._tree.release).atexit = False
        return self._tree

    def _check_status(self, status: int | None) -> None:
        if status is None:
            limit = self._command.timeout
            raise EvaluationFailed("timeout", f"the program ran past the timeout of {limit:g} s")
        if status < 0:
            cause = f"the program was ended by signal {-status} ({signal.strsignal(-status)})"
            raise EvaluationFailed("crashed", cause)
        if status > 0:
            raise EvaluationFailed("error", f"the program exited with status {status}")


def _result(outputs: dict[str, object]) -> object:
    """Return a lone `value` as a number, as a function would, and otherwise the mapping."""
    is_number = len(outputs) == 1 and isinstance(outputs.get("value"), float)
    return outputs["value"] if is_number else outputs


def _with_detail(failure: EvaluationFailed, more: str) -> EvaluationFailed:
    detail = f"{failure.detail}\n{more}".strip()
    return EvaluationFailed(failure.status, failure.cause, detail, failure.outputs)

"""Check a command, and evaluate a point by running it."""

import copy
import errno
import functools
import glob
import hashlib
import itertools
import json
import math
import os
import signal
import socket
import threading
import weakref
from collections.abc import Callable, Collection, Iterator, Mapping, MutableMapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from rdim_dist.errors import KeyPath, Mistakes
from rdim_dist.objectives.command import folders, inputs, process, terminal
from rdim_dist.objectives.command.outputs import Gathering, Output, names_of, sources_of
from rdim_dist.objectives.command.patterns import Pattern
from rdim_dist.objectives.command.placeholders import Placeholders
from rdim_dist.objectives.command.progress import ProgressLines
from rdim_dist.objectives.command.setup import PARAMETERS_FILE, Checker
from rdim_dist.objectives.contract import (
    Attempt,
    Cases,
    EvaluationFailed,
    Function,
    Objective,
    Unread,
)
from rdim_dist.objectives.process_tree import ProcessTree
from rdim_dist.problem.space import Argument, Label, Space

_DOUBTS_LISTED = 10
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
        cases: Cases | None = None,
    ) -> None:
        self.folder = folder.absolute()
        self.arguments = list(arguments)
        self.keep = keep
        self.timeout = timeout
        self.work = work and work.absolute()
        self.placeholders = Placeholders(space, cases)
        self.fault: Callable[[object, Argument], str] = _needs_finite_value
        """Says why a result is unusable at a point, or returns "". It is called before the
        attempt's folder is removed."""
        self._variables = space.names
        self._named = space.named

        mistakes = Mistakes()
        written = {out.file: ("outputs", name, "file") for name, out in outputs.items()}
        keys = {
            file: key for file, key in {**written, result: ("result",)}.items() if file is not None
        }
        listed = {"files": files, "templates": templates}
        checker = Checker(
            self.folder, self.work, self.placeholders, mistakes, arguments, listed, keys
        )
        self._shared = checker.shared
        self.setup = checker.shared if cases else checker.setup()
        has_name = "case" not in space.names
        self._cases = {
            name: checker.setup(number, name, {"case": name, **settings} if has_name else settings)
            for number, (name, settings) in enumerate((cases or {}).items(), start=1)
        }
        self._used, self._doubts = checker.used, checker.doubts
        self.sources = sources_of(pattern, result, outputs, mistakes)
        self.progress: Pattern | None = None
        self.has_steps = progress is not None
        if progress is not None:
            with mistakes.checking("progress"):
                self.progress = Pattern.of_objective(progress, gives_value=True)
        self.output_files = set(keys)
        mistakes.finish()
        self.output_names = names_of(self.sources)

    def load(self) -> Function:
        return _Evaluator(self)

    def check_settings(self, names: Collection[str]) -> None:
        """A program takes any, since the goals or `match` may be all that uses one."""

    def with_settings(self, settings: Mapping[str, Any], case: str) -> Self:
        """The case must be one of `cases`, whose settings were checked with its files."""
        other = copy.copy(self)
        other.setup, other._cases, other._doubts = self._cases[case], {}, []
        return other

    def hints(self) -> list[tuple[KeyPath, str]]:
        doubts = itertools.islice(dict.fromkeys(self._doubts), _DOUBTS_LISTED)
        return [*self._unused(), *((("objective", key), text) for key, text in doubts)]

    def _unused(self) -> list[tuple[KeyPath, str]]:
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
        setups = (self.setup, self._shared, *self._cases.values())
        for name in dict.fromkeys(name for each in setups for name in each.own_names() if name):
            source = self.folder / name
            for path in filter(inputs.is_file, inputs.files_under(source)):
                if os.access(path, os.R_OK):
                    yield str(name / path.relative_to(source)), path

    def _mentions_parameters_file(self) -> bool:
        files = itertools.islice(self._own_files(), _FILES_SEARCHED)
        return any(PARAMETERS_FILE in argument for argument in self.arguments) or any(
            inputs.mentions(path, PARAMETERS_FILE) for _, path in files
        )


class _Watcher:
    """One tree serves all attempts and cases: in a container with no init, each tree would leave a
    zombie. It is released with the last function that uses it."""

    _alive: ClassVar[MutableMapping[tuple[int, int], "_Watcher"]] = weakref.WeakValueDictionary()

    def __init__(self) -> None:
        self.tree = ProcessTree()
        weakref.finalize(self, self.tree.release).atexit = False

    @classmethod
    def of_this_thread(cls) -> "_Watcher":
        key = (os.getpid(), threading.get_ident())
        watcher = cls._alive[key] = cls._alive.get(key) or cls()
        return watcher


class _Evaluator:
    """A command as it runs on this node, one attempt at a time."""

    def __init__(self, command: Command) -> None:
        self._command = command
        self._folder = command.folder
        self._setup = setup = command.setup
        self._templates = {
            place: inputs.read_template(self._folder / name)
            for place, name in setup.templates.items()
        }
        source = setup.source_of(name := setup.program)
        copied = source is not None and inputs.is_file(self._folder / source)
        self._program = Path(name) if copied else inputs.find_program(self._folder, name)
        self._watcher: _Watcher | None = None

    def __call__(self, argument: Argument, attempt: Attempt) -> object:
        command, setup = self._command, self._setup
        folder = folders.fresh(command.work, attempt, setup.number, setup.case)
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
        values = command.placeholders.values(argument, attempt) | self._setup.settings
        progress = command.progress and ProgressLines(command.progress, attempt.on_step)
        try:
            self._prepare(argument, values, folder)
            fill = functools.partial(command.placeholders.fill, values=values)
            files = {f: (fill(f), fill(f, escape=glob.escape)) for f in command.output_files}
            gathering = Gathering(command.sources, folder, files, progress or None)
            with (
                process.Log(folder / "rdim-dist.stdout", gathering.stdout.feed) as stdout,
                process.Log(folder / "rdim-dist.stderr") as stderr,
            ):
                arguments = self._arguments(values, folder)
                logs = (stdout, stderr)
                self._watcher = _Watcher.of_this_thread()
                status = process.run(
                    arguments, folder, logs, command.timeout, self._watcher.tree, bool(progress)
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
        for place, name in (*self._setup.files.items(), *self._setup.templates.items()):
            folders.copy(self._folder / name, folder / place)
        parameters = (
            self._setup.settings | argument if isinstance(argument, dict) else argument.tolist()
        )
        (folder / PARAMETERS_FILE).write_text(json.dumps(parameters) + "\n", encoding="utf-8")
        for place, text in self._templates.items():
            filled = self._command.placeholders.fill(text, values)
            (folder / place).write_bytes(filled.encode("utf-8", "surrogateescape"))

    def _arguments(self, values: dict[str, Label], folder: Path) -> list[str]:
        command = self._command
        rest = [
            str(self._folder / self._setup.in_place[position])
            if position in self._setup.in_place
            else command.placeholders.fill(argument, values)
            for position, argument in enumerate(command.arguments[1:], start=1)
        ]
        return [str(folder / self._program), *rest]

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

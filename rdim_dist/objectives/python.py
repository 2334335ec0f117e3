"""Objectives written in Python: a function in a file or module, or one passed to the API."""

import contextlib
import copy
import hashlib
import importlib
import inspect
import os
import sys
import traceback
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from rdim_dist.errors import InputError, suggest
from rdim_dist.objectives.contract import Caller, Function, Objective

_project_modules: set[str] = set()
"""The modules imported from the last project loaded. The next project may reuse their names."""


class MissingModuleError(InputError):
    """The user's code imports something that is not installed here."""


@contextlib.contextmanager
def inside(folder: Path | None) -> Iterator[None]:
    """Make `folder` the current folder and the first on the import path, within the block."""
    if folder is None:
        yield
        return
    sys.path.insert(0, str(folder))
    try:
        with contextlib.chdir(folder):
            yield
    finally:
        with contextlib.suppress(ValueError):
            sys.path.remove(str(folder))


def user_traceback(error: BaseException) -> str:
    """Format the traceback of an exception from the user's code, without our frames above it."""
    package = str(Path(__file__).parents[1]) + os.sep
    frames = error.__traceback__
    while frames and frames.tb_frame.f_code.co_filename.startswith((package, "<frozen")):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()


class PythonSource(Objective):
    """A function named as `FILE.py:NAME` or `package.module:NAME`."""

    folder: Path

    def __init__(
        self, reference: str, folder: Path, args: Mapping[str, Any], vectorized: bool, seeded: bool
    ) -> None:
        self._source, _, self._name = reference.strip().rpartition(":")
        if not self._source or not self._name:
            raise InputError(f"write FILE.py:FUNCTION or MODULE:FUNCTION, got {reference!r}.")
        if not folder.is_dir():
            raise InputError(f"there is no folder {folder}. Set objective.folder to its new place.")
        if self._source.endswith(".py"):
            file = Path(os.path.normpath(folder / Path(self._source).expanduser()))
            if not file.is_file():
                others = [path.name for path in file.parent.glob("*.py")]
                remedy = suggest(file.name, others) if others else "Paths start at the config."
                raise InputError(f"there is no file {file}. {remedy}")
            folder = folder if file.is_relative_to(folder) else file.parent
            self._source = str(file.relative_to(folder))
        self.folder = folder
        self.vectorized = vectorized
        self.caller = Caller.current()
        self._args = dict(args)
        self._seeded = seeded
        self._digests: dict[str, str] = {}
        self._settings: dict[str, Any] = {}
        self._found: list[Callable[..., object]] = []
        """The user's function, once it is imported. The copies for the cases share this list."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_found": []}

    def check(self) -> None:
        """Import the function, or raise `InputError`."""
        with inside(self.folder):
            self._function()

    def check_settings(self, names: Collection[str]) -> None:
        # A module that only the workers have cannot be checked here.
        if self._found:
            _check_call(self._found[0], (), self._args, names, self._seeded)

    def with_settings(self, settings: Mapping[str, Any], case: str) -> Self:
        other = copy.copy(self)
        other._settings, other._found = dict(settings), self._found
        return other

    def load(self) -> Function:
        return _bind(self._function(), (), self._args, self._settings, self._seeded)

    def _function(self) -> Callable[..., object]:
        if not self._found:
            self._found.append(_callable(self._find(self._import())))
        return self._found[0]

    def fingerprint(self) -> dict[str, str]:
        return self._digests

    def _import(self) -> ModuleType:
        while _project_modules:
            sys.modules.pop(_project_modules.pop(), None)
        importlib.invalidate_caches()
        before = set(sys.modules)
        try:
            if self._source.endswith(".py"):
                module = _run_file(self.folder / self._source)
            else:
                module = importlib.import_module(self._source)
        except ModuleNotFoundError as error:
            raise MissingModuleError(
                f"loading {self._source} needs the module {error.name}, which is not installed. "
                "Install it, or list it under execution.runtime_env.pip."
            ) from None
        except (Exception, SystemExit) as error:
            raise InputError(f"loading {self._source} failed:\n{user_traceback(error)}") from None
        finally:
            files = {name: self._own_file(sys.modules[name]) for name in set(sys.modules) - before}
            _project_modules.update(name for name, file in files.items() if file)
        own = {str(file.relative_to(self.folder)): file for file in files.values() if file}
        if self._source not in own and getattr(module, "__file__", None):
            own[self._source] = Path(str(module.__file__))
        self._digests = {
            name: _digest(file.read_bytes()) for name, file in own.items() if file.is_file()
        }
        return module

    def _own_file(self, module: ModuleType) -> Path | None:
        file = Path(getattr(module, "__dict__", {}).get("__file__") or "")
        installed = "site-packages" in file.parts or file.is_relative_to(sys.base_prefix + "/lib")
        ours = file.is_relative_to(Path(__file__).parents[1])
        return file if file.is_relative_to(self.folder) and not installed and not ours else None

    def _find(self, module: ModuleType) -> Callable[..., object]:
        found: Any = module
        for part in self._name.split("."):
            if not hasattr(found, part):
                names = [n for n, value in vars(found).items() if inspect.isfunction(value)]
                remedy = suggest(part, names) if names else "Define it there."
                raise InputError(f"{self._source} has no function {self._name}. {remedy}")
            found = getattr(found, part)
        return found  # type: ignore[no-any-return]


class PythonCallable(Objective):
    """Any callable, also a lambda or a closure."""

    def __init__(
        self,
        function: Callable[..., object],
        args: tuple[Any, ...] = (),
        vectorized: bool = False,
        seeded: bool = False,
    ) -> None:
        self._function = _callable(function)
        self._args = args
        self._settings: dict[str, Any] = {}
        self._seeded = seeded
        self.vectorized = vectorized
        self.caller = Caller.current()

    def check_settings(self, names: Collection[str]) -> None:
        _check_call(self._function, self._args, {}, names, self._seeded)

    def with_settings(self, settings: Mapping[str, Any], case: str) -> Self:
        other = copy.copy(self)
        other._settings = dict(settings)
        return other

    def load(self) -> Function:
        return _bind(self._function, self._args, {}, self._settings, self._seeded)

    def fingerprint(self) -> dict[str, str]:
        try:
            return {"the function": _digest(inspect.getsource(self._function).strip().encode())}
        except (OSError, TypeError, SyntaxError):
            return {}


def _run_file(file: Path) -> ModuleType:
    # A file called random.py or signal.py must not take the place of the real module.
    taken = file.stem in sys.modules or file.stem in sys.stdlib_module_names
    module = ModuleType(f"rdim_dist_objective_{file.stem}" if taken else file.stem)
    module.__file__ = str(file)
    sys.modules[module.__name__] = module
    sys.path.insert(0, str(file.parent))
    try:
        exec(compile(file.read_bytes(), file, "exec"), vars(module))
    finally:
        # A file in a subfolder may import its siblings later, from inside the function.
        if file.parent == Path.cwd():
            sys.path.remove(str(file.parent))
    return module


def _callable(function: Callable[..., object]) -> Callable[..., object]:
    if not callable(function):
        raise InputError(f"the objective must be a function, got {function!r}.")
    return function


def _check_call(
    function: Callable[..., object],
    args: tuple[Any, ...],
    keywords: Collection[str],
    settings: Collection[str],
    seeded: bool,
) -> None:
    if seeded and "seed" in settings:
        raise InputError("seed is both a setting and given by pass_seed. Keep one.")
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):
        return
    try:
        signature.bind(None, *args, **dict.fromkeys([*keywords, *settings, *["seed"] * seeded]))
    except TypeError as error:
        name = getattr(function, "__name__", "the function")
        more = ", each setting of a case by its name" if settings else ""
        raise InputError(
            f"{name}{signature} cannot be called: {error}. It gets the point as its first "
            f"argument, then args{more}, and seed= with pass_seed."
        ) from None


def _bind(
    function: Callable[..., object],
    args: tuple[Any, ...],
    keywords: dict[str, Any],
    settings: dict[str, Any],
    seeded: bool,
) -> Function:
    _check_call(function, args, keywords, settings, seeded)
    keywords = keywords | settings
    if seeded:
        return lambda point, attempt: function(point, *args, **keywords | {"seed": attempt.seed})
    return lambda point, attempt: function(point, *args, **keywords)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()

"""Pickling objects for a process that may lack the user's modules."""

import contextlib
import io
import pickle
import sys
import threading
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from rdim_dist.errors import InputError
from rdim_dist.evaluation import own_names

_registry_mutex = threading.Lock()


class Parcel:
    """An object pickled twice: with the user's modules by value and, as a fallback, by name."""

    def __init__(self, content: object) -> None:
        self._import_path = [str(Path(entry).absolute()) for entry in sys.path]
        self._pickles: list[bytes] = []
        for modules in (_users_modules(), []):
            try:
                data = _dumps(content, modules)
            except Exception as error:
                failure = error
            else:
                self._pickles += [] if data in self._pickles else [data]
        if not self._pickles:
            raise InputError(
                f"the objective cannot be sent to another process: {failure}. Create that object "
                'inside the function, or use backend="inline" without a timeout.'
            )

    def open(self) -> Any:
        sys.path += [
            entry for entry in self._import_path if entry not in sys.path and _is_users(entry)
        ]
        for data in self._pickles:
            try:
                content, definitions = _loads(data)
            except Exception as error:
                failure = error
            else:
                own_names.publish(definitions)
                return content
        raise InputError(
            f"the objective cannot be loaded: {type(failure).__name__}: {failure}. "
            "Install what it needs on every node, or list it under execution.runtime_env.pip."
        )


def _dumps(content: object, by_value: list[ModuleType]) -> bytes:
    with _registry_mutex, contextlib.ExitStack() as stack:
        for module in by_value:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        buffer = io.BytesIO()
        pickler = _Pickler(buffer, {"__main__", *(module.__name__ for module in by_value)})
        pickler.dump(content)
        # Reusing the pickler makes these references to the objects just written, not copies.
        pickler.dump({module: dict(members) for module, members in pickler.definitions.items()})
    return buffer.getvalue()


def _loads(data: bytes) -> tuple[Any, own_names.Definitions]:
    unpickler = pickle.Unpickler(io.BytesIO(data))
    return unpickler.load(), unpickler.load()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """A pickler that records the functions and classes of `modules` that it writes."""

    def __init__(self, buffer: io.BytesIO, modules: set[str]) -> None:
        super().__init__(buffer)
        self._modules = modules
        self.definitions: own_names.Definitions = {}

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type | FunctionType) and value.__module__ in self._modules:
            name, namespace = value.__qualname__, vars(sys.modules[value.__module__])
            if namespace.get(name) is value:
                members = self.definitions.setdefault(value.__module__, {})
                members[name] = value
                # A process that is spawned finds a script's functions by running its file.
                if value.__module__ == "__main__" and Path(namespace.get("__file__", "")).is_file():
                    members["__file__"] = str(Path(namespace["__file__"]).absolute())
        return super().reducer_override(value)


def _users_modules() -> list[ModuleType]:
    return [
        module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType and module.__name__ == name
        if name.partition(".")[0] not in ("rdim_dist", "__main__")
        if (file := str(vars(module).get("__file__"))).endswith(".py") and _is_users(file)
    ]


def _is_users(path: str) -> bool:
    installed = "site-packages" in path or "dist-packages" in path
    return not installed and not path.startswith(f"{sys.base_prefix}/{sys.platlibdir}/python")

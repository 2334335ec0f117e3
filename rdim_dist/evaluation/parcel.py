"""Python objects on their way to a process that may lack the user's modules."""

import contextlib
import pickle
import sys
import threading
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from rdim_dist.errors import InputError

_registry_mutex = threading.Lock()


class Parcel:
    """The user's own modules go by value. Should that fail on either side, they go by name."""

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
                return pickle.loads(data)
            except Exception as error:
                failure = error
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
        data: bytes = cloudpickle.dumps(content)
    return data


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

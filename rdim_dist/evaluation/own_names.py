"""Makes functions and classes that were pickled by value importable under their own names.

`pickle` refers to them by module and name, and refuses one that it does not find there. An
objective needs this to save a model, or to pass a function to a process pool.
"""

import importlib.abc
import importlib.machinery
import sys
from collections.abc import Sequence
from types import ModuleType
from typing import Any

Definitions = dict[str, dict[str, Any]]
"""By module, then by name."""

_definitions: Definitions = {}
_replaced: list[ModuleType] = []
"""Keeps the original `__main__` module alive, since its code is still running."""


def publish(definitions: Definitions) -> None:
    _definitions.update(definitions)
    for name, members in definitions.items():
        if name == "__main__":
            _replaced.append(sys.modules[name])
            sys.modules[name] = sys.modules["__mp_main__"] = ModuleType(name)
        if name in sys.modules:
            vars(sys.modules[name]).update(members)
    if definitions and _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)


class _Finder(importlib.abc.MetaPathFinder):
    """Adds the definitions to a module when it is first imported, since importing may be slow.

    If this node lacks the module's file, an empty module is used.
    """

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        is_parent = any(other.startswith(f"{name}.") for other in _definitions)
        if name not in _definitions and not is_parent:
            return None
        others = (finder for finder in sys.meta_path if finder is not self)
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        if spec is None:
            return importlib.machinery.ModuleSpec(name, _Loader(None), is_package=is_parent)
        if name in _definitions:
            spec.loader = _Loader(spec.loader)
        return spec


class _Loader(importlib.abc.Loader):
    def __init__(self, real: importlib.abc.Loader | None) -> None:
        self._real = real

    def exec_module(self, module: ModuleType) -> None:
        if self._real is not None:
            assert module.__spec__ is not None
            module.__spec__.loader = module.__loader__ = self._real
            self._real.exec_module(module)
        vars(module).update(_definitions.get(module.__name__, {}))


_FINDER = _Finder()

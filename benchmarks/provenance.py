"""Which code made a stored benchmark row, so that a changed optimizer never shows its old score.

Store `of_algorithm(name)` or `of_packages(...)` with each row, and use only the rows that match.
"""

import ast
import hashlib
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGE = "rdim_dist.algorithms"


def of_algorithm(name):
    """A digest of one of this package's algorithms."""
    from rdim_dist.algorithms import registry

    return of_module(registry.find(name).__module__)


def of_module(module, root=ROOT):
    """A digest of a module and of all that it imports, at any depth, from the algorithms.

    Comments, docstrings, layout and the version of Python do not change it.
    """
    trees, waiting = {}, [module]
    while waiting:
        name = waiting.pop()
        path = root.joinpath(*name.split(".")).with_suffix(".py")
        if name not in trees and path.exists():
            trees[name] = ast.parse(path.read_text(encoding="utf-8"))
            waiting += [each for each in _imports(trees[name]) if each.startswith(PACKAGE)]
    text = repr([(name, _plain(trees[name])) for name in sorted(trees)])
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def of_packages(*names):
    """The installed versions of a peer's packages, such as `scipy 1.17.1`."""
    return ", ".join(f"{name} {metadata.version(name)}" for name in names)


def _imports(tree):
    """Every name that may be an imported module."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def _plain(node):
    """Nested lists without the empty fields, which each version of Python adds to."""
    if isinstance(node, list):
        return [_plain(each) for each in node if not _is_docstring(each)]
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if isinstance(node, ast.JoinedStr):
        # Some versions of Python 3.12 put empty strings between the parts of an f-string.
        return ["f", *(_plain(part) for part in node.values if getattr(part, "value", 0) != "")]
    if isinstance(node, ast.AST):
        fields = sorted((key, _plain(value)) for key, value in ast.iter_fields(node))
        return [type(node).__name__, *(field for field in fields if field[1] not in (None, []))]
    return node


def _is_docstring(node):
    return isinstance(node, ast.Expr) and isinstance(getattr(node.value, "value", None), str)

"""The entry points that Ray runs on a node. They are pickled by value and load the package.

Ray's own `py_modules` and `working_dir` would not do: they cannot upload from a program that has
already started Ray, and they skip the data files that `.gitignore` lists. This file must import
nothing from the package, which the node may lack.
"""

import importlib.util
import io
import os
import shutil
import sys
import tempfile
import threading
import zipfile
import zlib
from pathlib import Path
from typing import Any

import ray

Bundle = dict[str, Any]
"""A packed folder. The keys are `folder` (its path on the driver's machine), `files` (the `mark` of
each), `name` (of the cached copy) and `archive` (an object reference to the zip, or None if the
folder is not shipped)."""

_CHECKSUM_BYTES = 1_000_000


def mark(file: Path) -> int:
    """Return a checksum of a file's size and content; of a large file, from 16 spread samples."""
    size = file.stat().st_size
    if size <= _CHECKSUM_BYTES:
        return zlib.crc32(file.read_bytes())
    checksum, block = zlib.crc32(b"%d" % size), _CHECKSUM_BYTES // 16
    with file.open("rb") as opened:
        for sample in range(16):
            opened.seek(sample * (size - block) // 15)
            checksum = zlib.crc32(opened.read(block), checksum)
    return checksum


def local_folder(bundle: Bundle) -> Path:
    """Return the folder if this node has it, as on a shared file system, or else unpack a copy."""
    folder = Path(bundle["folder"])
    try:
        if bundle["archive"] is None or (
            folder.is_dir()
            and all(mark(folder / name) == known for name, known in bundle["files"].items())
        ):
            return folder
    except OSError:
        pass
    cache = Path(tempfile.gettempdir()) / f"rdim-dist-{os.getuid()}"
    cache.mkdir(mode=0o700, exist_ok=True)
    if cache.lstat().st_uid != os.getuid():
        cache = Path(tempfile.mkdtemp(prefix="rdim-dist-"))
    copy = cache / bundle["name"]
    if not copy.exists():
        draft = Path(tempfile.mkdtemp(dir=cache))
        (draft / folder.name).mkdir()
        content: Any = ray.get(bundle["archive"])
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            for member in archive.infolist():
                file = Path(archive.extract(member, draft / folder.name))
                file.chmod(member.external_attr >> 16 & 0o777)
        try:
            draft.rename(copy)
        except OSError:
            shutil.rmtree(draft)  # Another worker was faster.
    return Path(copy / folder.name)


def _find(package: Bundle | str, target: str) -> Any:
    """Import `target`, given as `module:name`, loading this package first if necessary.

    `package` is the package's bundle, or the name of an actor that has it.
    """
    if "rdim_dist" not in sys.modules:
        bundle: Any = package
        if isinstance(package, str):
            # Ray 2.40 loses the actor unless a variable holds its handle.
            actor = ray.get_actor(package)
            bundle = ray.get(actor.package.remote())
        # Not through sys.path: the package's parent may be another environment's site-packages.
        spec = importlib.util.spec_from_file_location(
            "rdim_dist", local_folder(bundle) / "__init__.py"
        )
        assert spec is not None and spec.loader is not None
        sys.modules["rdim_dist"] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules["rdim_dist"])
    module, _, name = target.partition(":")
    return getattr(importlib.import_module(module), name)


def evaluate(package: Bundle | str, target: str, *arguments: Any) -> Any:
    return _find(package, target)(*arguments)


class SwarmActor:
    def __init__(self, package: Bundle) -> None:
        self._package = package
        self._swarm: Any = None
        self._loading = threading.Lock()

    def package(self) -> Bundle:
        return self._package

    def load(self) -> None:
        with self._loading:  # Ray repeats a call whose link has dropped.
            self._swarm = self._swarm or _find(self._package, "rdim_dist.cluster.actor:LoopHost")()

    def call(self, method: str, *arguments: Any) -> Any:
        return getattr(self._swarm, method)(*arguments)

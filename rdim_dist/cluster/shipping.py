"""Packs a folder, the user's or this package's, for nodes that lack it."""

import hashlib
import io
import os
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import ray
import ray.cloudpickle

from rdim_dist.cluster import bootstrap
from rdim_dist.cluster.bootstrap import Bundle
from rdim_dist.errors import InputError, RunError
from rdim_dist.objectives.contract import Objective

MAX_BYTES = 500_000_000
MAX_FILES = 20_000

_NOT_SHIPPED_IF_IT_HOLDS = {"pyvenv.cfg", "conda-meta", "run.db", "study.db"}
_OF_A_LIVE_RUN = ("contact.json", "workers.json")

ray.cloudpickle.register_pickle_by_value(bootstrap)


def pack_package(is_needed: bool) -> Bundle:
    return pack(Path(__file__).parents[1], is_needed)


def pack(folder: Path, is_needed: bool) -> Bundle:
    """Zip a folder into Ray's object store. One over the size limits must be on every node."""
    unshipped: Bundle = {"folder": str(folder), "files": {}, "name": "", "archive": None}
    if not is_needed:
        return unshipped
    files, size = [], 0
    for file in _files(folder):
        files.append(file)
        size += file.stat().st_size
        if size > MAX_BYTES or len(files) > MAX_FILES:
            return unshipped
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", strict_timestamps=False) as archive:
        for file in files:
            archive.write(file, file.relative_to(folder))
    return {
        "folder": str(folder),
        "files": {str(file.relative_to(folder)): bootstrap.mark(file) for file in files},
        "name": hashlib.sha256(os.fsencode(folder) + buffer.getbuffer()).hexdigest()[:24],
        "archive": ray.put(buffer.getvalue()),
    }


def unpack(bundle: Bundle | None, objective: Objective) -> None:
    """On a worker: point the objective to this node's copy of its folder."""
    if bundle is not None:
        objective.folder = bootstrap.local_folder(bundle)
        if not objective.folder.is_dir():
            raise InputError(
                f"{objective.folder} is missing, and too large to ship (over "
                f"{MAX_BYTES // 10**6} MB or {MAX_FILES:,} files). Give the objective a folder of "
                "its own, or put this one on a shared file system."
            )


def remote(code: Callable[..., Any] | type, **options: Any) -> Any:
    """Apply `ray.remote` to a function or class of `bootstrap`."""
    try:
        return ray.remote(**options)(code)
    except (ValueError, TypeError) as error:
        raise InputError(f"execution.runtime_env: {error}") from None


def explain(error: Exception) -> RunError:
    """Explain why a task or actor failed before it could run our code."""
    cause = getattr(error, "cause", error)
    if isinstance(cause, ModuleNotFoundError):
        return RunError(
            f"a node lacks the module {cause.name}, which rdim-dist needs. Install it on every "
            "node, or list it under execution.runtime_env.pip."
        )
    if isinstance(error, ray.exceptions.RuntimeEnvSetupError):
        return RunError(f"execution.runtime_env could not be set up: {str(error)[-2000:]}")
    return RunError(f"a node could not run rdim-dist: {error}")


def _files(folder: Path) -> Iterator[Path]:
    seen = set()
    for parent, subfolders, names in os.walk(folder, followlinks=True):
        here = Path(parent)
        is_foreign = here != folder and _NOT_SHIPPED_IF_IT_HOLDS & {*names, *subfolders}
        if is_foreign or here.resolve() in seen:
            subfolders.clear()
            continue
        seen.add(here.resolve())
        subfolders[:] = sorted(n for n in subfolders if not n.startswith((".", "__pycache__")))
        hidden = (".", "run.db", *(_OF_A_LIVE_RUN if {"run.db", "study.db"} & {*names} else ()))
        files = (here / name for name in sorted(names) if not name.startswith(hidden))
        yield from (file for file in files if file.is_file() and os.access(file, os.R_OK))

"""Starting and resuming runs, for the command line and for Python alike."""

import contextlib
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from rdim_dist.config.problem import Problem, resolve
from rdim_dist.config.reader import Document
from rdim_dist.driver import driver
from rdim_dist.driver.recorder import Callback, Display, Ending
from rdim_dist.errors import InputError
from rdim_dist.store import folder as run_folder
from rdim_dist.store.reader import RunReader
from rdim_dist.store.writer import RunWriter

PASSED_FUNCTION = "<a function passed from Python>"
"""Stands as `objective.python` in the config of a run that `minimize` started."""


def read_problem(config: Path, settings: Mapping[str, Any], stores: bool = True) -> Problem:
    """Unless it `stores`, the problem has no run folder."""
    document = Document.read(config)
    document.override(settings)
    if not stores:
        document.override({"output": None})
    elif document.get("output") is None:
        stem = folder = f"runs/{config.stem}-{time.strftime('%Y%m%d-%H%M%S')}"
        for number in range(2, 1000):
            if not (document.base / folder).exists():
                break
            folder = f"{stem}-{number}"
        document.data["output"] = folder
    return resolve(document)


def resume_run(
    folder: Path,
    settings: Mapping[str, Any],
    display: Display,
    callback: Callback | None = None,
    resolver: Callable[[Document, RunReader], Problem] | None = None,
) -> Ending:
    """`resolver` brings the function of a run that `minimize` started."""
    with contextlib.closing(RunWriter(folder)) as writer:
        with RunReader(folder) as reader:
            reader.check_integrity()
            document = run_folder.stored_document(reader, settings)
            if resolver is None and document.get("objective", "python") == PASSED_FUNCTION:
                raise InputError(
                    f"{folder} was started from Python, and stores no code. Continue it "
                    "with rdim_dist.resume(folder, fun), or --set objective.python=FILE.py:NAME."
                )
            problem = resolver(document, reader) if resolver else resolve(document)
            run_folder.refuse_changes(reader, problem)
            if changed := run_folder.objective_changes(reader, problem):
                display.notice(
                    f"the objective has changed ({', '.join(changed)}). "
                    "The stored values are kept as they are."
                )
        writer.commit()  # This migrates an older format, now that the resume is allowed.
        return driver.resume(problem, writer, display, callback)

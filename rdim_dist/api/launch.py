"""Starting and resuming runs, for the command line and for Python alike."""

import contextlib
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from rdim_dist.config.objective import PASSED_FUNCTION, TOLD_BY_USER
from rdim_dist.config.problem import Problem, config_text, resolve
from rdim_dist.config.reader import Document
from rdim_dist.driver import driver
from rdim_dist.driver import folder as run_folder
from rdim_dist.driver.ledger import WAIT_SECONDS, Ledger
from rdim_dist.driver.recorder import Callback, Display, Ending
from rdim_dist.errors import InputError
from rdim_dist.importing.changes import objective_changes
from rdim_dist.importing.history import with_history
from rdim_dist.objectives.contract import NoObjective
from rdim_dist.store.reader import RunReader
from rdim_dist.store.writer import RunWriter


def read_problem(
    config: Path, settings: Mapping[str, Any], stores: bool = True, is_told: bool = False
) -> Problem:
    """Unless it `stores`, the problem has no run folder. If it `is_told`, it needs no objective."""
    document = Document.read(config)
    document.override(settings)
    if is_told and document.get("objective") is None and document.get("problems") is None:
        document.data["objective"] = {"python": TOLD_BY_USER}
    elif document.get("objective") is None and document.get("space") is not None:
        message = "To do the evaluating yourself, start this config with `rdim-dist ask`."
        document.mistake(("objective",), message)
    if not stores:
        document.override({"output": None})
    elif document.get("output") is None:
        stem = folder = f"runs/{config.stem}-{time.strftime('%Y%m%d-%H%M%S')}"
        for number in range(2, 1000):
            if not (document.base / folder).exists():
                break
            folder = f"{stem}-{number}"
        document.data["output"] = folder
    return with_history(resolve(document, NoObjective() if is_told else None), document)


def open_ledger(
    folder: Path,
    settings: Mapping[str, Any],
    display: Display,
    resolver: Callable[[Document, RunReader], Problem] | None = None,
) -> Ledger:
    """A stored run, for ask and tell. `settings` are stored with it, as on a resume."""
    with contextlib.ExitStack() as stack:
        reader = stack.enter_context(RunReader(folder))
        document = run_folder.stored_document(reader, settings)
        problem = resolver(document, reader) if resolver else resolve(document, NoObjective())
        if reader.meta.get("known_constraints") and not problem.has_scipy_constraints:
            raise InputError(
                f"{folder} has SciPy constraints, whose code is not stored. Open it with "
                "rdim_dist.Optimizer.open(folder, constraints=...)."
            )
        run_folder.refuse_changes(reader, problem, settings)
        text = config_text(problem.config)
        if text != reader.meta["config"] and (settings or not reader.live):
            writer = RunWriter(folder, wait_seconds=WAIT_SECONDS)
            stack.enter_context(contextlib.closing(writer)).save_config(text)
    return Ledger(problem, display, is_new=False)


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
            if resolver is None and document.get("objective", "python") == TOLD_BY_USER:
                raise InputError(
                    f"{folder} has no objective: its results are told. Go on with `rdim-dist ask "
                    f"{folder}`, or give one with --set objective.python=FILE.py:NAME."
                )
            problem = _unchanged(reader, document, settings, resolver or (lambda d, _: resolve(d)))
            for file in run_folder.changed_data_files(reader, problem):
                display.notice(
                    f"{file} has changed, but this run keeps the data that it began with. To use "
                    "the new data, start a new run with this one as its history."
                )
            if changed := objective_changes(reader, problem):
                display.notice(
                    f"the objective has changed ({', '.join(changed)}). "
                    "The stored values are kept as they are."
                )
        writer.commit()  # This migrates an older format, now that the resume is allowed.
        return driver.resume(problem, writer, display, callback)


def _unchanged(
    reader: RunReader,
    document: Document,
    settings: Mapping[str, Any],
    resolver: Callable[[Document, RunReader], Problem],
) -> Problem:
    """The problem of a stored run, unless it has changed in a way that a resume refuses."""
    try:
        problem = resolver(document, reader)
    except InputError as error:
        if not reader.config.get("initial"):
            raise
        # A changed space may no longer hold the initial points, which would hide the true cause.
        settings = {**settings, "initial": []}
        try:
            problem = resolver(run_folder.stored_document(reader, settings), reader)
        except InputError:
            raise error from None
    run_folder.refuse_changes(reader, problem, settings)
    return problem

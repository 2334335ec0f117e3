"""The Ray of a run or a study, together with the workers that it gets for itself."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

from rdim_dist.cluster.cluster import Connection, connect
from rdim_dist.cluster.fleet import Fleet
from rdim_dist.config.execution import ExecutionSection
from rdim_dist.config.schema import EvaluationSection
from rdim_dist.driver.interrupts import Interrupts


@contextlib.contextmanager
def gathered(
    folder: Path,
    execution: ExecutionSection,
    evaluation: EvaluationSection,
    note: Callable[[str], None],
    notice: Callable[[str], None],
    interrupts: Interrupts,
    cleanup: contextlib.ExitStack,
) -> Iterator[tuple[Connection, Fleet | None]]:
    """Start or join Ray, which stays until `cleanup` closes.

    The run's own workers and jobs end with the block, since an interrupted command exits without
    closing `cleanup`.
    """
    fleet = Fleet(folder, execution, evaluation, notice) if execution.takes_workers else None
    connection = cleanup.enter_context(connect(execution, evaluation))
    if fleet is None:
        yield connection, None
        return
    try:
        note(fleet.open(connection))
        yield connection._replace(workers=fleet.expected_workers(connection)), fleet
    finally:
        with interrupts.held():
            fleet.close()

"""The cores, the temporary folder and the environment of a Ray node that this process starts."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from rdim_dist.cluster import ray_private
from rdim_dist.errors import RunError
from rdim_dist.evaluation.environment import environment
from rdim_dist.objectives.process_tree import ProcessTree

_LONGEST_PARENT = 26
"""A socket's path may have 103 bytes. Ray adds up to 64, and the folder's own name 13."""

_ALLOCATION_VARIABLES = (
    *("SLURM_JOBID", "SLURM_NODELIST", "SLURM_NNODES", "SLURM_TASKS_PER_NODE"),
    *("PMI_", "PMIX_", "OMPI_COMM_WORLD_", "OMPI_UNIVERSE_SIZE"),
    *("OMPI_MCA_orte_", "OMPI_MCA_ess", "OMPI_MCA_pmix"),
)
"""From these, an evaluation's mpirun would take the job's nodes and slots, or the worker's rank."""
_UNBOUND_MPI = {
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "I_MPI_PIN": "0",
}
"""Otherwise each mpirun on a node binds its ranks to the same first cores."""


def usable_cores() -> int:
    """Count the cores that this process may use. Ray's own count ignores affinity and SLURM."""
    limits = [ray_private.cores_by_quota()]
    if hasattr(os, "sched_getaffinity"):
        limits.append(len(os.sched_getaffinity(0)))
    granted = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    if granted.isdigit():
        limits.append(int(granted))
    return max(1, min(limits))


@contextlib.contextmanager
def ray_folder(is_needed_later: Callable[[], bool]) -> Iterator[Path]:
    """A private folder with a path short enough for Ray's sockets. It also holds Ray's logs."""
    parents = [os.environ.get("RAY_TMPDIR"), os.environ.get("TMPDIR"), "/tmp", "/var/tmp"]
    for parent in (Path(text).absolute() for text in parents if text):
        if len(os.fsencode(parent)) <= _LONGEST_PARENT:
            with contextlib.suppress(OSError):
                parent.mkdir(parents=True, exist_ok=True)
                folder = Path(tempfile.mkdtemp(prefix="ray-", dir=parent))
                break
    else:
        raise RunError(
            "Ray needs a temporary folder. Set RAY_TMPDIR to one that you can write in, with a "
            f"path of at most {_LONGEST_PARENT} characters."
        )
    try:
        yield folder
    finally:
        if not is_needed_later():
            shutil.rmtree(folder, ignore_errors=True)


def node_environment(processes: ProcessTree) -> contextlib.AbstractContextManager[None]:
    """Make the processes of a Ray started in this block end with this one.

    Ray's agents would outlive a kill by a minute. SPT_NOENV keeps their process titles from
    overwriting the environment by which the tree finds them.
    """
    return environment(processes.marker | {"SPT_NOENV": "1"} | ray_private.WITHOUT_TELEMETRY)


@contextlib.contextmanager
def mpi_on_one_node() -> Iterator[None]:
    """Let the evaluations of a node started in this block each run an mpirun of their own."""
    names = [name for name in os.environ if name.startswith(_ALLOCATION_VARIABLES)]
    hidden = {name: os.environ.pop(name) for name in names}
    try:
        with environment({name: os.environ.get(name, to) for name, to in _UNBOUND_MPI.items()}):
            yield
    finally:
        os.environ.update(hidden)

"""`workers.json`: the nodes and jobs of a live run, as the driver leaves them for `status`."""

import contextlib
import json
import time
from collections import defaultdict
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path
from typing import Any

from rdim_dist.cluster import contact
from rdim_dist.scheduler.job_script import job_name
from rdim_dist.scheduler.jobs import cancel_all
from rdim_dist.scheduler.slurm import Job, Queue
from rdim_dist.store.lock import WriterLock

FILE_NAME = "workers.json"

_IDS_SHOWN = 5


def cancel_leftovers(folder: Path, notice: Callable[[str], None]) -> None:
    """For a run that goes on without SLURM: clear what it left for workers when it was killed."""
    if (data := _read(folder)) is not None:
        if data["jobs"] is not None:
            cancel_all(Queue(folder), notice)
        for name in (FILE_NAME, contact.FILE_NAME):
            (folder / name).unlink(missing_ok=True)


def status_lines(folder: Path) -> dict[str, str]:
    """The lines of `status` on workers, by their titles. A run that takes no workers has none."""
    if (data := _read(folder)) is None:
        return {}
    if WriterLock.is_held(folder):
        return _node_lines(data["nodes"]) | _job_lines(data["jobs"], data["refusal"])
    if data["jobs"] is None:
        return {}
    return {"jobs": f"some may still be queued. Resume, or: scancel --name={job_name(folder)}"}


def text(nodes: list[dict[str, Any]], jobs: list[Job] | None, refusal: str) -> str:
    return json.dumps({"nodes": nodes, "jobs": jobs, "refusal": refusal})


def _read(folder: Path) -> Any:
    """Return None if there is no such file, or it is one of the user's."""
    with contextlib.suppress(OSError, ValueError, TypeError):
        if set(data := json.loads((folder / FILE_NAME).read_bytes())) == {
            "nodes",
            "jobs",
            "refusal",
        }:
            return data
    return None


def _node_lines(nodes: list[dict[str, Any]]) -> dict[str, str]:
    if not nodes:
        return {"nodes": "none: waiting for workers"}
    lines = {"nodes": f"{len(nodes)}, for {sum(n['slots'] for n in nodes)} evaluations at once"}
    for node in nodes:
        parts = [f"{node['cpus']:g} CPU", *[f"{node['gpus']:g} GPU"] * bool(node["gpus"])]
        parts += [f"job {node['job']}"] * bool(node["job"])
        if node["ends"]:
            parts.append(f"{timedelta(seconds=max(0, round(node['ends'] - time.time())))} left")
        parts += ["draining"] * node["is_draining"]
        lines[f"  {node['name']}"] = ", ".join(parts)
    return lines


def _job_lines(jobs: list[list[str]] | None, refusal: str) -> dict[str, str]:
    if jobs is None:
        return {}
    groups = defaultdict(list)
    for id_, state, reason in jobs:
        groups[f"  {state.lower()}" + f" ({reason})" * bool(reason)].append(id_)
    lines = {"jobs": str(len(jobs))}
    for title, ids in groups.items():
        more = f" and {len(ids) - _IDS_SHOWN} more" * (len(ids) > _IDS_SHOWN)
        lines[title] = ", ".join(ids[:_IDS_SHOWN]) + more
    return lines | ({"  not accepted": refusal} if refusal else {})

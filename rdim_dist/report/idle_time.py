"""How much of the workers' time went unused, and why."""

import numpy as np

from rdim_dist.report.run_data import RunData
from rdim_dist.report.wording import share
from rdim_dist.search import advice

_MUCH_IDLE = 0.3


def idle_share(run: RunData) -> float | None:
    offered = sum((span.ended - span.started) * span.workers for span in run.spans)
    if not offered or not run.is_timed:
        return None
    return max(0.0, 1 - float(run.timeline.durations.sum()) / offered)


def idle_advice(run: RunData) -> str:
    """The likely causes of a large idle share, and their remedies."""
    idle = idle_share(run)
    if idle is None or idle < _MUCH_IDLE:
        return ""
    if run.config["execution"]["backend"] == "inline":
        return "That time goes to choosing and storing points, as the objective is so quick."
    starts = np.append(np.sort(run.timeline.started), np.inf)
    waited = sum(min(starts[starts.searchsorted(a)], b) - a for a, b, _ in run.spans) / run.seconds
    start_up = (
        f"Starting the workers took {share(waited)} of the run. " if waited > idle / 4 else ""
    )
    return (start_up + (_idle_remedy(run) if idle - waited > _MUCH_IDLE / 2 else "")).strip()


def _idle_remedy(run: RunData) -> str:
    name, size = (run.config["algorithm"][key] for key in ("name", "swarm_size"))
    workers, mode = max(span.workers for span in run.spans), run.config["execution"]["mode"]
    if message := advice.on_capacity(name, mode, size, workers, run.roles.tasks_a_point):
        return message[0].upper() + message[1:]
    if run.timeline.durations.mean() < advice.SHORTEST_EVALUATION:
        return "Such short evaluations cost more to send than to run. Try backend: inline."
    if mode == "async" or workers == 1:
        return ""
    return f"Each batch waits for its slowest evaluation. {advice.against_waiting(name)}"

"""Whether stored rows came from the objective that a problem has now."""

from rdim_dist.config import stored
from rdim_dist.config.objective import TOLD_BY_USER
from rdim_dist.config.problem import Problem, config_text
from rdim_dist.store.reader import RunReader


def objective_changes(reader: RunReader, problem: Problem) -> list[str]:
    """The names of the code, data and settings of the objective that are not as they were."""
    kept = reader.config["objective"]
    if kept.get("python") == TOLD_BY_USER:
        return []
    before, now = reader.meta["fingerprint"], problem.objective.fingerprint()
    both = before | now if before and now else {}
    names = [name for name in both if before.get(name) != now.get(name)]
    given = stored.parsed(config_text(problem.config))["objective"]
    keys = [key for key in kept | given if key not in ("folder", "keep")]
    return names + [f"objective.{key}" for key in keys if kept.get(key) != given.get(key)]

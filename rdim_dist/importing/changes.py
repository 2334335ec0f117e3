"""Whether stored rows came from the objective that a problem has now."""

from rdim_dist.config import stored
from rdim_dist.config.cases import storable
from rdim_dist.config.objective import TOLD_BY_USER
from rdim_dist.config.problem import Problem, config_text
from rdim_dist.store.reader import RunReader


def objective_changes(reader: RunReader, problem: Problem) -> list[str]:
    """The names of the code, data and settings of the objective that are not as they were."""
    kept = reader.config["objective"]
    if TOLD_BY_USER in (kept.get("python"), problem.config.objective.python):
        return []
    before, now = reader.meta["fingerprint"], problem.objective.fingerprint()
    both = before | now if before and now else {}
    names = [name for name in both if before.get(name) != now.get(name)]
    given = stored.parsed(config_text(problem.config))["objective"]
    keys = [key for key in kept | given if key not in ("folder", "keep")]
    return names + [f"objective.{key}" for key in keys if kept.get(key) != given.get(key)]


def case_changes(reader: RunReader, problem: Problem) -> list[str]:
    """The first case that has kept its name, but not its settings."""
    before, now = reader.roles.cases, problem.roles.cases
    given = storable(now.settings) if now else {}
    kept = before.settings.items() if before else ()
    return [f"cases.{name}" for name, own in kept if given.get(name, own) != own][:1]

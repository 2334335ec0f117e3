"""Any executable as the objective."""

from rdim_dist.objectives.command.objective import Command

__all__ = ["Command"]

"""What the config makes of outputs: goals, conditions and data to match."""

from rdim_dist.problem.roles.roles import Roles, goals_of, named_conditions

__all__ = ["Roles", "goals_of", "named_conditions"]

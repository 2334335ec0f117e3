"""Any executable as the objective."""

from rdim_dist.objectives.command.objective import Command
from rdim_dist.objectives.command.outputs import Output

__all__ = ["Command", "Output"]

"""The user's variables, and their map to the algorithms' box."""

from rdim_dist.problem.space.mapping import INACTIVE, Argument, Box, Inactive, Space
from rdim_dist.problem.space.variable import Label, Variable

__all__ = ["INACTIVE", "Argument", "Box", "Inactive", "Label", "Space", "Variable"]

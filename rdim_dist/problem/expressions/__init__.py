"""Users' formulas over variables and outputs."""

from rdim_dist.problem.expressions.compiling import Columns
from rdim_dist.problem.expressions.formulas import Condition, Expression

__all__ = ["Columns", "Condition", "Expression"]

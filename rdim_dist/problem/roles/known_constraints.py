"""Constraints on variables alone: cheap to compute, so checked before an evaluation is paid for."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.problem.expressions import Condition
from rdim_dist.problem.outcomes.evaluations import Evaluations
from rdim_dist.problem.outcomes.outputs import SCIPY_CONSTRAINTS
from rdim_dist.problem.roles.scipy_constraints import ScipyConstraint, typical_sizes
from rdim_dist.problem.space import Space

_SAMPLES = 16


class KnownConstraints:
    """Conditions that mention only variables, and SciPy's constraints, as one list of parts."""

    def __init__(
        self,
        space: Space,
        conditions: Sequence[Condition],
        scipy: Sequence[Any],
        names: Sequence[str] | None = None,
    ) -> None:
        """Try SciPy's constraints at a few points, and raise `InputError` if one is unusable.

        `names` are used in messages: first those of the conditions, then those of SciPy's
        constraints.
        """
        self.space = space
        self._conditions = list(conditions)
        self._mentioned = {name for condition in conditions for name in condition.names}
        if names is None:
            names = [condition.text for condition in conditions]
            names += [f"constraints[{len(conditions) + index}]" for index in range(len(scipy))]
        samples = space.decode(np.random.default_rng(0).uniform(-1, 1, (_SAMPLES, space.box.dim)))
        arguments = [space.argument(row) for row in samples]
        self._scipy = [
            ScipyConstraint(name, given, space, arguments)
            for name, given in zip(names[len(conditions) :], scipy, strict=True)
        ]
        equations = [c.equations for c in self._conditions] + [c.equations for c in self._scipy]
        self._names = [name for name, parts in zip(names, equations, strict=True) for _ in parts]
        self.equations = np.concatenate([np.empty(0, dtype=bool), *equations])
        """Which parts are equalities."""
        self.jumps = np.zeros(len(self.equations), dtype=bool)
        """Which parts have no slope to follow."""
        own = [is_jump for condition in conditions for is_jump in condition.jumps]
        self.jumps[: len(own)] = own
        found = {k: v for c in conditions if c.jumps.any() for k, v in c.thresholds().items()}
        self.thresholds = np.array([found.get(name, 0.0) for name in space.names])
        """For each variable, the value at which those parts are most likely to jump."""
        self.sizes = typical_sizes(self.measure(samples)[0])
        """The usual size of each part's margin, by which parts in any units can be compared."""
        used = [place for place, name in enumerate(space.names) if scipy or name in self._mentioned]
        self.places = sorted({*used, *space.deciding})
        """The row indices of the variables that the constraints may depend on."""
        self.is_vectorized = not scipy
        """Whether many rows cost little more than one."""

    def margins(self, rows: FloatArray) -> FloatArray:
        """Return a column for each part: at most 0 where it is met, infinite where undefined."""
        return self.measure(rows, with_gaps=False)[0]

    def measure(self, rows: FloatArray, with_gaps: bool = True) -> tuple[FloatArray, FloatArray]:
        """Return the margins, and the gaps that `Condition.gaps` describes."""
        count = len(rows)
        margins, gaps = [np.empty((count, 0))], [np.empty((count, 0))]
        columns = self.space.columns(rows, self._mentioned) if self._conditions else {}
        for condition in self._conditions:
            applies = self.space.applies(rows, condition.names)[:, None]
            margins.append(np.where(applies, condition.margins(columns, count), 0.0))
            if with_gaps:
                gaps.append(np.where(applies, condition.gaps(columns, count), np.nan))
        arguments = self.space.arguments(rows) if self._scipy else []
        for constraint in self._scipy:
            own_margins, own_gaps = constraint.measure(arguments)
            margins.append(own_margins)
            gaps.append(own_gaps)
        table = np.hstack(margins)
        table[np.isnan(table)] = np.inf
        return table, np.hstack(gaps)

    def allows(self, row: FloatArray) -> bool:
        return bool((self.margins(row[None]) <= 0).all())

    def violation(self, row: FloatArray) -> float:
        """Sum the positive margins, in the user's units."""
        return float(np.maximum(self.margins(row[None]), 0.0).sum())

    def broken(self, row: FloatArray) -> list[str]:
        """Name the constraints that `row` violates."""
        margins = self.margins(row[None])[0]
        return list(dict.fromkeys(self._names[part] for part in np.flatnonzero(margins > 0)))

    def with_scipy_margins(self, evaluations: Evaluations) -> Evaluations:
        """Add the margins of SciPy's inequalities as an output.

        The store has no code to recompute them from. Each constraint gives the margins of its lower
        limits, then those of its upper limits.
        """
        if any(constraint.inequalities for constraint in self._scipy):
            arguments = self.space.arguments(evaluations.rows)
            margins = [c.measure(arguments)[0][:, : c.inequalities] for c in self._scipy]
            evaluations.outputs[SCIPY_CONSTRAINTS] = np.hstack(margins)
        return evaluations

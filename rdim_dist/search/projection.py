"""Moves a point onto the known constraints, at the cost of calls to those alone."""

from functools import cached_property

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.problem.known_constraints import KnownConstraints
from rdim_dist.problem.space import Space

_NEWTON_STEPS = 12
_BISECTIONS = 20
_DIFFERENCE = 1e-7
_INSIDE = 1e-10
"""How far past an inequality's edge to aim, in the box, so that rounding cannot undo the step."""


class Projection:
    def __init__(
        self, space: Space, constraints: KnownConstraints, seed: int, initial: FloatArray
    ) -> None:
        self._space = space
        self._constraints = constraints
        self._seed = seed
        self._initial = initial

    def violation(self, row: FloatArray) -> float:
        return self._constraints.violation(self._space.argument(row))

    def allows(self, row: FloatArray) -> bool:
        return self.violation(row) == 0

    def nearest(self, point: FloatArray) -> FloatArray:
        """A feasible point near `point`, or the least infeasible one known if none is found."""
        projected = self._newton(point)
        if self._violation_at(projected) == 0:
            return projected
        inner, outer = self._anchor, projected
        for _ in range(_BISECTIONS):
            middle = (inner + outer) / 2
            inner, outer = (middle, outer) if self._violation_at(middle) == 0 else (inner, middle)
        return inner

    @cached_property
    def _anchor(self) -> FloatArray:
        """A feasible point to retreat towards where the constraints have no useful slope."""
        from scipy.optimize import differential_evolution

        for point in self._space.encode(self._initial):
            if self._violation_at(point) == 0:
                return np.array(point)
        dim = self._space.box.dim
        found = differential_evolution(
            lambda point: min(self._violation_at(point), 1e150),
            [(-1.0, 1.0)] * dim,
            popsize=max(1, min(15, 150 // dim)),
            maxiter=300,
            tol=1e-8,
            polish=False,
            seed=np.random.default_rng(self._seed),
            callback=lambda intermediate_result: intermediate_result.fun == 0,
        )
        return min(found.x, self._newton(found.x), key=self._violation_at)

    def _newton(self, point: FloatArray) -> FloatArray:
        """Shortest steps that meet the linearised constraints that are or were violated."""
        point = point.copy()
        movable = self._space.box.cells == 0
        values, inequalities = self._measure(point)
        active = np.arange(len(values)) >= inequalities
        for _ in range(_NEWTON_STEPS):
            if not movable.any() or not np.isfinite(values).all() or self._violation_at(point) == 0:
                break
            active |= values > 0
            slopes = np.zeros((len(values), len(point)))
            for index in np.flatnonzero(movable):
                shifted = point.copy()
                shifted[index] += (step := -_DIFFERENCE if point[index] > 0 else _DIFFERENCE)
                slopes[:, index] = (self._measure(shifted)[0] - values) / step
            if not np.isfinite(slopes).all():
                break
            lengths = np.maximum(np.linalg.norm(slopes, axis=1), 1e-300)
            gaps = values / lengths
            gaps[:inequalities] = np.maximum(gaps[:inequalities] + _INSIDE, 0.0)
            point -= np.linalg.lstsq(
                (slopes / lengths[:, None])[active], np.clip(gaps[active], -1e3, 1e3), rcond=1e-6
            )[0]
            movable &= np.abs(point) <= 1
            np.clip(point, -1.0, 1.0, out=point)
            values, _ = self._measure(point)
        return point

    def _measure(self, point: FloatArray) -> tuple[FloatArray, int]:
        """The inequalities, then the equalities; and how many of the first there are."""
        row = self._space.decode(point[None])[0]
        inequalities, equalities = self._constraints.measure(self._space.argument(row))
        return np.concatenate([inequalities, equalities]), len(inequalities)

    def _violation_at(self, point: FloatArray) -> float:
        return self.violation(self._space.decode(point[None])[0])

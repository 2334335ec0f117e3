"""Replaces points that are not worth evaluating: repeats, and those known to be infeasible.

Replacing such a point, rather than answering it without an evaluation, keeps every batch full and
every worker busy. It also keeps a converged swarm from looping on points that use no budget.
"""

import hashlib
from collections.abc import Iterator

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.search.feasibility.projection import Projection
from rdim_dist.search.plan import Plan

_NEIGHBOURS = 60
_RANDOM_POINTS = 500
_TRIES_BEFORE_REPEATING = 10
_TRIES_BEFORE_ENDING = 100


class NoPointLeft(Exception):
    def __init__(
        self, stop_reason: str, row: FloatArray | None = None, violation: float = 0.0
    ) -> None:
        super().__init__(stop_reason, row, violation)
        self.stop_reason = stop_reason
        self.row = row
        """The least infeasible point, if no point meets the known constraints."""
        self.violation = violation


class Vetting:
    """Checks each proposed point before it is evaluated.

    With `cache`, no point is evaluated twice. With known constraints but no `cache`, a repeat is
    evaluated only if no new feasible point is found, since projection makes many repeats.
    """

    def __init__(self, plan: Plan) -> None:
        self._space = plan.space
        self._seed = plan.seed
        self._cache = plan.config.evaluation.cache
        self._given = len(plan.initial)
        self._constraints = plan.constraints
        self._projection = Projection(plan.constraints, plan.initial) if plan.constraints else None
        self._seen: set[bytes] = set()

    def remember(self, rows: FloatArray) -> None:
        """Mark rows that were evaluated earlier as seen."""
        self._seen.update(map(_key, rows))

    def admit(self, id_: int, point: FloatArray, row: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the point and row to evaluate: these, or a replacement if one is needed."""
        if self._cache and len(self._seen) >= self._space.size:
            raise NoPointLeft("exhausted")
        is_feasible = self._constraints is None or self._constraints.allows(row)
        if is_feasible and (self._claim(row) or (id_ < self._given and not self._cache)):
            return point, row
        rng = np.random.default_rng([self._seed, id_])
        if self._projection is None:
            if not self._cache:
                return point, row
            for other in self._alternatives(point, rng):
                if self._claim(other[1]):
                    return other
            raise NoPointLeft("exhausted")

        repeat = row if is_feasible else None
        tries = _TRIES_BEFORE_ENDING if self._cache else _TRIES_BEFORE_REPEATING
        for candidate in self._projection.near(point, rng, tries):
            if self._claim(candidate):
                return self._moved(point, candidate), candidate
            repeat = candidate if repeat is None else repeat
        if repeat is None:
            closest = self._projection.conflict()
            assert closest is not None
            raise NoPointLeft("infeasible", closest.row, closest.violation)
        if self._cache:
            raise NoPointLeft("exhausted")
        return self._moved(point, repeat), repeat

    def _claim(self, row: FloatArray) -> bool:
        """Mark the row as seen, and return whether it was new."""
        count = len(self._seen)
        self._seen.add(_key(row))
        return len(self._seen) > count

    def _moved(self, point: FloatArray, row: FloatArray) -> FloatArray:
        """Encode `row`, keeping the coordinates of `point` where they need not change."""
        space, rows = self._space, row[None]
        is_kept = (space.decode_all(point[None]) == rows) | ~space.active(rows)
        return np.where(is_kept[0, space.free], point, space.encode_all(rows)[0])

    def _alternatives(
        self, point: FloatArray, rng: np.random.Generator
    ) -> Iterator[tuple[FloatArray, FloatArray]]:
        """Yield points ever farther from `point`, and finally all points of a discrete space."""
        space, box = self._space, self._space.box
        widening = np.geomspace(1.0, 1e9, _NEIGHBOURS)[:, None]
        steps = np.where(
            box.cells > 0, 2.0 / np.maximum(box.cells, 1) * widening**0.1, 1e-9 * widening
        )
        moved = rng.random((_NEIGHBOURS, box.dim)) < 1.5 / box.dim
        near = np.clip(point + moved * steps * rng.standard_normal(steps.shape), -1.0, 1.0)
        yield from zip(near, space.decode(near), strict=True)
        anywhere = rng.uniform(-1.0, 1.0, (_RANDOM_POINTS, box.dim))
        yield from zip(anywhere, space.decode(anywhere), strict=True)
        # Enumerate only a small space. In a larger one, a random point would have been new.
        rows = space.combinations(range(len(space.names)), 2 * len(self._seen) + 100_000)
        if rows is not None:
            yield from zip(space.encode(rows), rows, strict=True)


def _key(row: FloatArray) -> bytes:
    # Adding zero makes -0.0 and 0.0 one point.
    return hashlib.blake2b((row + 0.0).tobytes(), digest_size=16).digest()

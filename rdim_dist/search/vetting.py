"""Stand-ins for points that are not worth paying for: repeats, and those known to be infeasible.

Replacing such a point, rather than answering it for free, keeps every batch full and every worker
busy, and a swarm that has converged cannot spin on points that cost nothing.
"""

import hashlib
import itertools
import math
from collections.abc import Iterator

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.search.plan import Plan
from rdim_dist.search.projection import Projection
from rdim_dist.store.records import Evaluations

_NEIGHBOURS = 60
_RANDOM_POINTS = 500


class NoPointLeft(Exception):
    def __init__(
        self, stop_reason: str, row: FloatArray | None = None, violation: float = 0.0
    ) -> None:
        super().__init__(stop_reason, row, violation)
        self.stop_reason = stop_reason
        self.row = row
        """With known constraints that nothing meets: the point that comes closest."""
        self.violation = violation


class Vetting:
    def __init__(self, plan: Plan, stored: Evaluations | None) -> None:
        self._space = plan.space
        self._seed = plan.seed
        self._size = plan.space.size
        self._seen: set[bytes] | None = None
        if plan.config.evaluation.cache:
            self._seen = set(map(_key, stored.rows)) if stored else set()
        self._projection = None
        if plan.constraints is not None:
            self._projection = Projection(plan.space, plan.constraints, plan.seed, plan.initial)

    def admit(self, id_: int, point: FloatArray, row: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The point and row to evaluate in place of these: the same, if nothing speaks against."""
        if self._seen is not None and len(self._seen) >= self._size:
            raise NoPointLeft("exhausted")
        projection = self._projection
        if projection is not None and not projection.allows(row):
            point = projection.nearest(point)
            row = self._space.decode(point[None])[0]
            if violation := projection.violation(row):
                raise NoPointLeft("infeasible", row, violation)
        if self._seen is None:
            return point, row
        for point, row in itertools.chain([(point, row)], self._alternatives(id_, point)):  # noqa: B020
            if (key := _key(row)) not in self._seen and (
                projection is None or projection.allows(row)
            ):
                self._seen.add(key)
                return point, row
        raise NoPointLeft("exhausted")

    def _alternatives(self, id_: int, point: FloatArray) -> Iterator[tuple[FloatArray, FloatArray]]:
        """Ever farther from `point`, and at last every point of a discrete space."""
        box = self._space.box
        rng = np.random.default_rng([self._seed, id_])
        widening = np.geomspace(1.0, 1e9, _NEIGHBOURS)[:, None]
        steps = np.where(
            box.cells > 0, 2.0 / np.maximum(box.cells, 1) * widening**0.1, 1e-9 * widening
        )
        moved = rng.random((_NEIGHBOURS, box.dim)) < 1.5 / box.dim
        near = np.clip(point + moved * steps * rng.standard_normal(steps.shape), -1.0, 1.0)
        yield from zip(near, self._space.decode(near), strict=True)
        anywhere = rng.uniform(-1.0, 1.0, (_RANDOM_POINTS, box.dim))
        yield from zip(anywhere, self._space.decode(anywhere), strict=True)
        if math.isfinite(self._size):
            counts = [int(v.high - v.low) + 1 for v in self._space.variables]
            lows = np.array([variable.low for variable in self._space.variables])
            # The first unseen point is at most this far in; only constraints can hide it further.
            for index in range(int(min(self._size, len(self._seen or ()) + 100_000))):
                digits = []
                for count in counts:
                    index, digit = divmod(index, count)
                    digits.append(digit)
                row = lows + np.array(digits, dtype=np.float64)
                yield self._space.encode(row[None])[0], row


def _key(row: FloatArray) -> bytes:
    # Adding zero makes -0.0 and 0.0 one point.
    return hashlib.blake2b((row + 0.0).tobytes(), digest_size=16).digest()

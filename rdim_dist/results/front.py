"""The feasible evaluations that no other beats in every goal."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rdim_dist.arrays import FloatArray, IntArray
from rdim_dist.problem.outcomes.evaluations import Evaluations


@dataclass(frozen=True)
class Front:
    """The same whatever the order of arrival: of equals, the lowest id counts."""

    ids: IntArray
    losses: FloatArray
    """A row for each member with its goals, each to minimize. Rows are in order of the first."""
    members: tuple[Evaluations, ...]

    @classmethod
    def of(cls, feasible: Evaluations, losses: FloatArray) -> "Front":
        kept = _non_dominated(feasible.ids, losses)
        members = tuple(feasible.take(kept[index : index + 1]) for index in range(len(kept)))
        return cls(feasible.ids[kept], losses[kept], members)

    def merged(self, other: "Front") -> "Front":
        if len(other.ids) == 1:
            # Most points of a long run are dominated, and this is the quick way to see it.
            is_as_good = (self.losses <= other.losses).all(axis=1)
            if (is_as_good & (self.ids < other.ids)).any():
                return self
        ids, losses = np.append(self.ids, other.ids), np.vstack([self.losses, other.losses])
        kept, members = _non_dominated(ids, losses), self.members + other.members
        return Front(ids[kept], losses[kept], tuple(map(members.__getitem__, kept.tolist())))

    @cached_property
    def balanced(self) -> int:
        """The member whose worst goal is best, with each goal scaled to its range on the front."""
        # Halved, so that the range of huge values is still finite.
        halves = self.losses / 2 - self.losses.min(axis=0) / 2
        ranges = halves.max(axis=0)
        shares = (halves / np.where(ranges > 0, ranges, 1.0)).round(12)
        return int(np.lexsort([self.ids, shares.sum(axis=1), shares.max(axis=1)])[0])


def _non_dominated(ids: IntArray, losses: FloatArray) -> IntArray:
    import moocore

    order = np.lexsort([ids, *losses.T[::-1]])
    is_first = np.append(True, (losses[order[1:]] != losses[order[:-1]]).any(axis=1))
    order = order[is_first]
    return np.asarray(order[moocore.is_nondominated(losses[order])] if len(order) > 1 else order)

"""Random search: the baseline that any other algorithm has to beat."""

from rdim_dist.algorithms.contract import Algorithm, Options, Told, batch_for
from rdim_dist.arrays import FloatArray


class RandomSearch(Algorithm[Options]):
    """Independent uniform points, so the batch size and the mode do not change their sequence."""

    has_async_form = True
    outgrows_swarm = True

    @classmethod
    def default_swarm_size(cls, dim: int, workers: int) -> int:
        return batch_for(workers)

    def _propose(self, limit: int | None) -> FloatArray:
        count = self.swarm_size if limit is None else limit
        return self.rng.uniform(-1.0, 1.0, (count, self.box.dim))

    def _learn(self, told: Told) -> None:
        """Outcomes change nothing."""

    def _observe(self, told: Told) -> None:
        """Nor do observed ones."""

"""A particle swarm that is split along reference directions before every move."""

from rdim_dist.algorithms.contract import OptionsT
from rdim_dist.algorithms.rdim.partition import Partition, leaders, partition
from rdim_dist.algorithms.swarm import ParticleSwarm
from rdim_dist.arrays import IntArray


class PartitionedSwarm(ParticleSwarm[OptionsT]):
    paper_size = 40
    partition: Partition | None = None
    """The partition made for the latest move."""

    def sub_swarms(self) -> int:
        if self.partition is None:
            return 1
        return len(set(self.partition.groups.tolist()))

    def _leaders(self) -> IntArray:
        """Partition the swarm again, and return whose personal best is each particle's `nbest`."""
        self.partition = partition(self.positions, self.scores)
        return leaders(self.partition.groups, self.pbest_scores)

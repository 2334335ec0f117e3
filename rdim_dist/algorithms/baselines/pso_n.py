"""PSO-N, the ablation of section 3.4 of the paper: PSO-w with `nbest` in place of `gbest`."""

from rdim_dist.algorithms.baselines.pso_w import PsoW
from rdim_dist.algorithms.contract import Options
from rdim_dist.algorithms.rdim.sub_swarms import PartitionedSwarm
from rdim_dist.arrays import FloatArray, IntArray


class PsoN(PartitionedSwarm[Options], PsoW):
    def _guide(self, ready: IntArray) -> FloatArray:
        return self.pbest.take(self._leaders()[ready], axis=0)

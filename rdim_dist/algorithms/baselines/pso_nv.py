"""PSO-NV, the ablation of section 3.4 of the paper: RDIM-PSO without its inverse model."""

from rdim_dist.algorithms.rdim.algorithm import RdimPso
from rdim_dist.arrays import FloatArray, IntArray


class PsoNv(RdimPso):
    def _replace_some(self, ready: IntArray, points: FloatArray) -> None:
        """No particle is ever replaced."""

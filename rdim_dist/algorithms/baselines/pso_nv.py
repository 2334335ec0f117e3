"""PSO-NV, the ablation of section 3.4 of the paper: RDIM-PSO without its inverse model."""

from rdim_dist.algorithms.rdim.algorithm import GuidedSwarm, VelocityOptions


class PsoNv(GuidedSwarm[VelocityOptions]):
    options_type = VelocityOptions

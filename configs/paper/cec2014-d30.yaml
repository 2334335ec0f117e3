# Tables 13-15 of the paper: CEC2014 with 30 variables. Needs the extra `cec`.
algorithms:
  - rdim-pso
  - pso-w
  - cpso-h
  - clpso
  - slpso
  - tlbo
  - cso
  - jaya
  # Not in the paper's tables: Eq. 15 as printed, the inverse model left out, and our own algorithm.
  - {name: rdim-pso, acceleration: 1, label: rdim-pso-c1}
  - pso-nv
  - {name: rdim-plus, swarm_size: 40}
problems:
  - label: f{function}
    objective: {builtin: cec2014, args: {dim: 30}}
    each: {function: {from: 1, to: 30}}
budget: 300000
# The default acceleration of rdim-pso was chosen on seeds 1-5.
seeds: {from: 101, to: 130}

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
  # Not in the paper's tables: other readings of it, two controls, and our own algorithm.
  - {name: rdim-pso, acceleration: 1, label: rdim-pso-c1}
  - {name: rdim-pso, inverse_model: all-variables, label: rdim-pso-all}
  - {name: rdim-pso, nbest: current, label: rdim-pso-current}
  - {name: rdim-pso, inverse_model: copies, label: rdim-pso-copies}
  - pso-nv
  - {name: rdim-plus, swarm_size: 40}
problems:
  - label: f{function}
    objective: {builtin: cec2014, args: {dim: 30}}
    each: {function: {from: 1, to: 30}}
budget: 300000
# The default acceleration of rdim-pso was chosen on seeds 1-5.
seeds: {from: 101, to: 130}

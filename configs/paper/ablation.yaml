# Figure 4 of the paper: RDIM-PSO with its parts taken away one by one. Needs the extra `cec`.
algorithms:
  - rdim-pso
  - pso-nv
  - pso-n
  # As large as the others, so that each step changes one thing.
  - {name: pso-w, swarm_size: 40}
problems:
  - label: f{function}
    objective: {builtin: cec2014, args: {dim: 30}}
    each: {function: [3, 4, 17, 29]}
budget: 30000
seeds: {from: 101, to: 130}

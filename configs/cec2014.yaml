# One CEC2014 function at the paper's budget. Needs the package's `cec` extra.
objective:
  builtin: cec2014
  args: {function: 17, dim: 30}
algorithm: {name: rdim-pso, swarm_size: 40}
stop: {evaluations: 300000}
execution: {backend: inline}  # an evaluation takes less time than sending it to a worker
seed: 1

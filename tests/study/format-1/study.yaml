seeds: [1, 2]
budget: 20
evaluation:
  retries: 1
  cpus: 1.0
  gpus: 0.0
  resources: {}
  cache: false
execution:
  backend: inline
  mode: sync
  runtime_env: {}
  autoscale: false
algorithms:
- {label: rdim-pso, name: rdim-pso, swarm_size: 5, acceleration: 2.0}
- {label: pulled, name: cso, swarm_size: 6, phi: 0.1}
problems:
- label: siso
  objective: {builtin: siso}
  direction: minimize
- label: f1-d10
  objective:
    builtin: cec2014
    args: {function: 1, dim: 10}
  direction: minimize
  optimum: 100.0
  budget: 30

# Tables 20-22 of the paper: training three small networks.
# Save the "gas furnace" CSV from https://openmv.net/info/gas-furnace beside this file first,
# or name it with --set problems.2.objective.args.data=FILE.
algorithms:
  - {name: rdim-pso, swarm_size: 50}
  - {name: pso-w, swarm_size: 50}
  - {name: cpso-h, swarm_size: 50}
  - {name: clpso, swarm_size: 50}
  - {name: slpso, swarm_size: 50}
  - {name: tlbo, swarm_size: 50}
  - {name: cso, swarm_size: 50}
  - {name: jaya, swarm_size: 50}
problems:
  - siso
  - lorenz
  - objective: {builtin: box-jenkins, args: {data: gas_furnace.csv}}
    budget: 5000
budget: 10000
seeds: {from: 101, to: 130}

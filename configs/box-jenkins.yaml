# Train the paper's 2-5-1 network on Box and Jenkins' gas furnace series.
# Download the CSV from https://openmv.net/info/gas-furnace and put it beside this file,
# or add --set objective.args.data=FILE to the command.
objective:
  builtin: box-jenkins
  args: {data: gas-furnace.csv}
algorithm: {name: rdim-pso, swarm_size: 50}
stop: {evaluations: 5000}
seed: 1

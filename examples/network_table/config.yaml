# Predict a building's daily heat demand from the weather and the day before. The data is simulated.
objective:
  builtin: network
  args:
    data: heating.csv
    target: demand
    inputs: [temperature, wind]
    lags: {demand: [1]}
    hidden: 3
    split: 0.75
algorithm: rdim-pso
stop: {evaluations: 10000}
seed: 1

# Train the paper's 3-5-1 network to predict the next step of the Lorenz system.
objective: {builtin: lorenz}
algorithm: {name: rdim-pso, swarm_size: 50}
stop: {evaluations: 10000}
seed: 1

# Train the paper's 1-5-1 network on noisy samples of sin(2x) exp(-2x).
objective: {builtin: siso}
algorithm: {name: rdim-pso, swarm_size: 50}
stop: {evaluations: 10000}
seed: 1

# Tune a network on handwritten digits, and cut the runs that are plainly bad.
objective:
  python: train.py:train
  args: {epochs: 27}
space:
  variables:
    rate: {low: 1e-4, high: 0.3, log: true}
    decay: {low: 1e-6, high: 10, log: true}
    width: {values: [8, 16, 32, 64, 128]}
goals: {loss: minimize}
evaluation: {prune: true}
stop: {evaluations: 64}
seed: 1

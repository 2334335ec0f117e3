# Tune a support vector classifier on the wine data that comes with scikit-learn.
objective:
  python: model.py:accuracy
  args: {folds: 5}
space:
  variables:
    C: {low: 1e-3, high: 1e3, log: true}
    gamma: {low: 1e-4, high: 10, log: true}
    kernel: {choices: [rbf, sigmoid, linear]}
    features: {type: int, low: 1, high: 13}
direction: maximize
initial:
  - {C: 1, gamma: 0.1, kernel: rbf, features: 4}
stop: {evaluations: 160, time: 5m}
seed: 1

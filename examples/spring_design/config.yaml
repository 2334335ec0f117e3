# The lightest tension spring that meets four limits. The best known weight is 0.012665.
objective:
  command: [python3, solver.py, spring.in]
  templates: [spring.in]
  result: spring.json
space:
  variables:
    wire: {low: 0.05, high: 0.2}  # diameter of the wire, in inches
    coil: {low: 0.25, high: 1.3}  # mean diameter of a coil, in inches
    turns: {low: 2, high: 15}
goals: {weight: minimize}
constraints:
  gives_way: deflection >= 0.5  # inches
  holds: stress <= 80000  # psi
  no_surge: surge_frequency >= 100  # Hz
  fits: coil + wire <= 1.5  # of variables alone, so no evaluation is spent on breaking it
stop: {evaluations: 1000}
evaluation: {timeout: 30}
seed: 1

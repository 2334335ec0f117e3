# Tables 13, 16 and 17 of the paper: CEC2014 with 50 variables. Needs the extra `cec`.
algorithms:
  - rdim-pso
  - pso-w
  - cpso-h
  - clpso
  - slpso
  - tlbo
  - cso
  - jaya
problems:
  - label: f{function}
    objective: {builtin: cec2014, args: {dim: 50}}
    each: {function: {from: 1, to: 30}}
budget: 500000
# The default acceleration of rdim-pso was chosen on seeds 1-5.
seeds: {from: 101, to: 130}

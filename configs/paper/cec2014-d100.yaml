# Tables 13, 18 and 19 of the paper: CEC2014 with 100 variables. Needs the extra `cec`.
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
    objective: {builtin: cec2014, args: {dim: 100}}
    each: {function: {from: 1, to: 30}}
budget: 1000000
# The default acceleration of rdim-pso was chosen on seeds 1-5.
seeds: {from: 101, to: 130}

# Fit a model of bacterial growth to a batch culture. The data is simulated, with noise of
# 0.05 g/l, from max_growth 0.45, half_saturation 1.5 and biomass_yield 0.5.
objective:
  python: culture.py:simulate
space:
  variables:
    max_growth: {low: 0.05, high: 2, log: true}       # 1/h
    half_saturation: {low: 0.1, high: 20, log: true}  # g/l
    biomass_yield: {low: 0.1, high: 1}                # g/g
match:
  biomass: {data: measurements.csv, column: biomass, along: hours, sigma: 0.05}
  substrate: {data: measurements.csv, column: substrate, along: hours, sigma: 0.05}
stop: {evaluations: 120}
seed: 1

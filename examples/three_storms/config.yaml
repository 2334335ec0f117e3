# One model of a catchment, fitted to the flow that was measured in three storms.
objective: {python: "catchment.py:simulate"}
space:
  variables:
    capacity: [20, 200]  # mm
    quick_share: [0.1, 0.9]
    quick_hours: [1, 8]
    slow_hours: [10, 80]
cases:
  may: {rain: may.dat, wetness: 0.5}
  june: {rain: june.dat, wetness: 0.2}
  october: {rain: october.dat, wetness: 0.7}
match:
  flow: {data: gauge.csv, along: hour, sigma: 0.03}  # its column `case` says which rows are whose
stop: {evaluations: 80}
seed: 1

# Where should two depots stand? The vector is (east, north) of each, in km.
objective:
  python: depots.py:mean_distance
  args: {towns: towns.csv}
space:
  dim: 4
  bounds: [0, 100]
stop: {evaluations: 600}
seed: 1

# A heat sink for a 100 W chip: how cool can it run for each gram? The answer is a front of designs,
# in front.csv. Aluminium wins at the light end, and copper at the cool one.
objective:
  python: sink.py:simulate
space:
  variables:
    metal: {choices: [aluminium, copper]}
    fins: {low: 5, high: 40, type: int}
    thickness: {low: 0.4, high: 2}  # mm, of a fin
    height: {low: 10, high: 60}     # mm, of a fin
    base: {low: 2, high: 12}        # mm
goals: {mass: minimize, temperature: minimize}
constraints:
  fins_fit: fins * (thickness + 1) <= 80  # at least 1 mm of air beside each
  fan_copes: pressure_drop <= 40          # Pa
  chip_survives: temperature <= 95        # °C
stop: {evaluations: 200}
seed: 1

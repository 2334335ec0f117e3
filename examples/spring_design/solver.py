"""A stand-alone program in the place of a simulator: it reads an input deck and writes a result.

The equations are those of the tension spring, a standard test of constrained optimizers.
"""

import json
import sys
from pathlib import Path

lines = Path(sys.argv[1]).read_text().splitlines()
deck = {key: float(value) for key, value in map(str.split, lines)}
wire, coil, turns = deck["wire_diameter"], deck["coil_diameter"], deck["active_turns"]

deflection = coil**3 * turns / (71785 * wire**4)
stress = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2)
surge_frequency = 140.45 * wire / (coil**2 * turns)
outer_diameter = coil + wire

result = {
    "value": (turns + 2) * coil * wire**2,
    "constraints": [1 - deflection, stress - 1, 1 - surge_frequency, outer_diameter / 1.5 - 1],
    "outer_diameter": outer_diameter,
}
Path("spring.json").write_text(json.dumps(result))

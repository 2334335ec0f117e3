"""A stand-alone program in the place of a simulator: it reads an input deck and writes its results.

The equations are those of the tension spring, a standard test of constrained optimizers.
"""

import json
import sys
from pathlib import Path

lines = Path(sys.argv[1]).read_text().splitlines()
deck = {key: float(value) for key, value in map(str.split, lines)}
wire, coil, turns = deck["wire_diameter"], deck["coil_diameter"], deck["active_turns"]

# Under a load of 10 lb, in inches, psi and Hz.
shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2)
result = {
    "weight": (turns + 2) * coil * wire**2,
    "deflection": 0.5 * coil**3 * turns / (71785 * wire**4),
    "stress": 80000 * shear,
    "surge_frequency": 14045 * wire / (coil**2 * turns),
}
Path("spring.json").write_text(json.dumps(result))

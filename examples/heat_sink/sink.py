"""A rough model of a plate-fin heat sink in a duct, with laminar flow between the fins."""

from math import hypot, pi, sqrt, tanh

WIDTH = LENGTH = 0.08  # m
CHIP_AREA = 0.025**2  # m²
POWER = 100.0  # W
FLOW = 0.008  # m³/s
AMBIENT = 25.0  # °C

# Conductivity in W/(m·K), and density in kg/m³.
METALS = {"aluminium": (200.0, 2700.0), "copper": (390.0, 8960.0)}
AIR_CONDUCTIVITY, AIR_DENSITY, AIR_HEAT, AIR_VISCOSITY = 0.027, 1.16, 1007.0, 1.85e-5


def simulate(design):
    """The mass in g, the temperature under the chip in °C, and the pressure drop in Pa."""
    conductivity, density = METALS[design["metal"]]
    fins = design["fins"]
    thickness, height, base = (design[name] / 1000 for name in ("thickness", "height", "base"))
    gap = WIDTH / fins - thickness
    speed = FLOW / (fins * gap * height)
    reynolds = AIR_DENSITY * speed * 2 * gap / AIR_VISCOSITY

    # A blend of fully developed flow and of the thin boundary layers near the inlet.
    nusselt = hypot(7.54, 0.59 * sqrt(reynolds * 2 * gap / LENGTH))
    film = nusselt * AIR_CONDUCTIVITY / (2 * gap)
    slenderness = height * sqrt(2 * film / (conductivity * thickness))
    area = fins * LENGTH * (2 * height * tanh(slenderness) / slenderness + gap)
    resistances = [
        1 / (film * area),
        1 / (2 * AIR_DENSITY * FLOW * AIR_HEAT),
        base / (conductivity * WIDTH * LENGTH),
        spreading(base, conductivity),
    ]
    friction = 96 / reynolds * LENGTH / (2 * gap)
    return {
        "mass": 1000 * density * LENGTH * (WIDTH * base + fins * thickness * height),
        "temperature": AMBIENT + POWER * sum(resistances),
        "pressure_drop": (friction + 1.5) * AIR_DENSITY * speed**2 / 2,
    }


def spreading(base, conductivity):
    """The resistance, in K/W, of leading the heat from the small chip across the base."""
    chip, plate = sqrt(CHIP_AREA / pi), sqrt(WIDTH * LENGTH / pi)
    return (1 - chip / plate) ** 1.5 / (
        2 * sqrt(pi) * conductivity * chip * tanh(pi * base / plate)
    )

"""Problems of the kinds that BBOB lacks. Each is made from a seed, and has its least value at 0."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import special_ortho_group

from rdim_dist.objectives.builtin import catalogue
from rdim_dist.problem.space import Space, Variable

DIM = 10
CUBE = Space.vector([(-5.0, 5.0)] * DIM)


class Case(NamedTuple):
    space: Space
    observe: Callable
    """What the optimizer sees at a row: a value, or a value and its constraints."""
    error: Callable | None = None
    """How the row that it picks is judged, where not by the value seen."""


def _bowl(rng, condition, optimum=None):
    """A rotated ellipsoid."""
    optimum = rng.uniform(-4, 4, DIM) if optimum is None else optimum
    axes = special_ortho_group.rvs(DIM, random_state=rng) * np.geomspace(1, condition**0.5, DIM)
    return lambda x: float((((x - optimum) @ axes) ** 2).sum())


def _rosenbrock(x):
    return float((100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum())


def stepped_variables(rng):
    optimum = rng.uniform(-4, 4, DIM)
    return Case(CUBE, lambda x: (np.round(x - optimum) ** 2).sum())


def stepped_values(rng):
    bowl = _bowl(rng, 100)
    return Case(CUBE, lambda x: np.floor(np.sqrt(bowl(x)) / 3))


def staircase(rng):
    """De Jong's third function: flat cells on a slope that ends in a corner."""
    signs = rng.choice([-1, 1], DIM)
    return Case(CUBE, lambda x: (np.floor(0.999 * signs * x) + 5).sum())


def added_noise(rng):
    bowl = _bowl(rng, 10)
    return Case(CUBE, lambda x: bowl(x) + rng.normal(0, 1), bowl)


def heavy_noise(rng):
    bowl = _bowl(rng, 10)
    return Case(CUBE, lambda x: bowl(x) + rng.normal(0, 30), bowl)


def relative_noise(rng):
    bowl = _bowl(rng, 100)
    return Case(CUBE, lambda x: bowl(x) * rng.lognormal(0, 0.5), bowl)


def outliers(rng):
    bowl = _bowl(rng, 100)
    return Case(
        CUBE, lambda x: bowl(x) + (rng.random() < 0.2) * 100 * abs(rng.standard_cauchy()), bowl
    )


def _integers(count):
    kinds = ["int"] * count + ["float"] * (DIM - count)
    return Space([Variable(f"x{i}", kind, -5, 5) for i, kind in enumerate(kinds)], named=False)


def mixed_ellipsoid(rng):
    return Case(_integers(5), _bowl(rng, 100, rng.integers(-4, 5, DIM)))


def mixed_rosenbrock(rng):
    shift = rng.integers(-3, 3, DIM)
    return Case(_integers(5), lambda x: _rosenbrock((x - shift) / 2))


def integer_ellipsoid(rng):
    return Case(_integers(DIM), _bowl(rng, 100, rng.integers(-4, 5, DIM)))


def choices(rng):
    """Four choices of six, each with a cost and a best setting of its own for one float."""
    variables = [Variable.choice(f"c{i}", range(6)) for i in range(4)]
    variables += [Variable(f"x{i}", "float", -5, 5) for i in range(6)]
    costs = np.array([rng.permutation(6) for _ in range(4)])
    settings = rng.uniform(-3, 3, 4)[:, None] + rng.uniform(-1, 1, (4, 6))

    def cost(x):
        picked = np.arange(4), x[:4].astype(int)
        return costs[picked].sum() + ((x[4:8] - settings[picked]) ** 2).sum() + x[8:] @ x[8:]

    return Case(Space(variables, named=False), cost)


def failing_half(rng):
    """The optimum lies on the edge of a half-space in which every evaluation fails."""
    optimum, normal = rng.uniform(-3, 3, DIM), rng.standard_normal(DIM)
    bowl = _bowl(rng, 10, optimum)

    def cost(x):
        depth = (x - optimum) @ normal
        return bowl(x) + depth if depth >= 0 else np.nan

    return Case(CUBE, cost)


def flaky(rng):
    bowl = _bowl(rng, 100)
    return Case(CUBE, lambda x: bowl(x) if rng.random() < 0.7 else np.nan, bowl)


def penalty_cliff(rng):
    """The user's own penalty: 1e12 outside a ball."""
    optimum = rng.uniform(-2, 2, DIM)
    bowl, middle = _bowl(rng, 100, optimum), optimum + rng.choice([-2.0, 2.0], DIM)
    return Case(CUBE, lambda x: bowl(x) if np.linalg.norm(x - middle) < 8 else 1e12)


def active_constraints(rng):
    """Costs near 1e12, and four curved constraints that all bind at the optimum."""
    optimum, normals = rng.uniform(-3, 3, DIM), rng.standard_normal((4, DIM))
    bowl = _bowl(rng, 10, optimum)

    def error(x):
        return bowl(x) - 5 * (normals @ (x - optimum)).sum()

    def observe(x):
        offset = x - optimum
        return 1e12 + 1e10 * error(x), *(
            normals @ offset + 0.1 * np.abs(offset) ** 1.5 @ normals.T**2
        )

    return Case(CUBE, observe, error)


def two_wells(rng):
    """Styblinski and Tang's function: each variable has a deep well and a shallow one."""
    signs, shift = rng.choice([-1, 1], DIM), rng.uniform(-1, 1, DIM)

    def cost(x):
        x = signs * x - shift
        return (x**4 / 2 - 8 * x**2 + 2.5 * x + 39.16616570377141).sum()

    # Rounding can put the cost a hair below 0.
    return Case(CUBE, cost, lambda x: max(cost(x), 0.0))


def rms_error(rng):
    """A model that can fit its data exactly, so that the error comes to a point."""
    bowl = _bowl(rng, 1e4)
    return Case(CUBE, lambda x: np.sqrt(bowl(x)))


def spring(_):
    """The tension spring (Arora, 1989), as the relative excess over its best known weight."""

    def design(x):
        wire, coil, turns = x
        with np.errstate(divide="ignore"):
            shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4))
        return (
            (turns + 2) * coil * wire**2 / 0.012665233 - 1,
            1 - coil**3 * turns / (71785 * wire**4),
            shear + 1 / (5108 * wire**2) - 1,
            1 - 140.45 * wire / (coil**2 * turns),
            (wire + coil) / 1.5 - 1,
        )

    return Case(Space.vector([(0.05, 2.0), (0.25, 1.3), (2.0, 15.0)]), design)


def welded_beam(_):
    """The welded beam (Coello, 2000), as the relative excess over its best known cost."""
    load, span, young, rigidity = 6000.0, 14.0, 30e6, 12e6

    def design(x):
        weld, length, height, width = x
        radius = np.hypot(length / 2, (weld + height) / 2)
        polar = 2 * np.sqrt(2) * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4)
        direct = load / (np.sqrt(2) * weld * length)
        twist = load * (span + length / 2) * radius / polar
        buckling = 4.013 * young * height * width**3 / (6 * span**2)
        buckling *= 1 - height / (2 * span) * np.sqrt(young / (4 * rigidity))
        bar = 0.04811 * height * width * (span + length)
        return (
            (1.10471 * weld**2 * length + bar) / 1.724852 - 1,
            np.sqrt(direct**2 + direct * twist * length / radius + twist**2) - 13600,
            6 * load * span / (width * height**2) - 30000,
            weld - width,
            0.10471 * weld**2 + bar - 5,
            0.125 - weld,
            4 * load * span**3 / (young * height**3 * width) - 0.25,
            load - buckling,
        )

    return Case(Space.vector([(0.1, 2.0), (0.1, 10.0), (0.1, 10.0), (0.1, 2.0)]), design)


def network(name, **args):
    objective = catalogue.build(name, args, Path.cwd())
    loss = objective.load()
    return Case(objective.space, lambda x: loss(x[None], None)[0])


AWKWARD = {
    make.__name__: make
    for make in (
        *(stepped_variables, stepped_values, staircase),
        *(added_noise, heavy_noise, relative_noise, outliers),
        *(mixed_ellipsoid, mixed_rosenbrock, integer_ellipsoid, choices),
        *(failing_half, flaky, penalty_cliff, active_constraints),
        *(two_wells, rms_error),
    )
}
ENGINEERING = {"spring": spring, "welded_beam": welded_beam}

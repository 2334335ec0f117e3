"""Least-squares problems, each of which records how its misfit fell."""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

TOLERANCES = (1e-1, 1e-3, 1e-5, 1e-7)
OVERFLOW = 1e100
"""Residuals are cut off here, as the peers cannot take an infinite one."""


@dataclass
class Problem:
    name: str
    function: Callable
    low: np.ndarray
    high: np.ndarray
    targets: list
    """Falling misfits. A run ends at the last."""
    start: np.ndarray | None = None

    @property
    def dim(self):
        return len(self.low)

    def residuals(self, point):
        """At a point of [-1, 1]^D, which is the box that every solver searches."""
        with np.errstate(all="ignore"):
            values = self.function(self.low + (point + 1) / 2 * (self.high - self.low))
        return np.clip(np.nan_to_num(values, nan=OVERFLOW), -OVERFLOW, OVERFLOW)

    def point(self, x):
        return 2 * (x - self.low) / (self.high - self.low) - 1


def generator(name, seed):
    return np.random.default_rng([zlib.crc32(name.encode()), seed])


def more_wild(seed):
    """The 49 problems that have a known solution and at most 12 variables.

    Each side of the box lies a random margin beyond the start and the solution, so that the middle
    of the box gives nothing away.
    """
    from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS

    for name, entry in MORE_WILD_PROBLEMS.items():
        if entry["solution_x"] is None or len(entry["start_x"]) > 12:
            continue
        start, solution = (np.array(entry[key], dtype=float) for key in ("start_x", "solution_x"))
        size = np.maximum(np.abs(start - solution), np.maximum(0.5 * np.abs(solution), 0.1))
        below, above = size * generator(name, seed).uniform(0.25, 1.75, (2, len(start)))
        low, high = np.minimum(start, solution) - below, np.maximum(start, solution) + above
        first, least = (np.sum(entry["fun"](x) ** 2) for x in (start, solution))
        targets = [least + tolerance * (first - least) for tolerance in TOLERANCES]
        yield Problem(name, entry["fun"], low, high, targets, start)


def _fit(name, model, bounds, noise, seed):
    """Data from random true values, and the target of 1% above the least misfit."""
    rng = generator(name, seed)
    low, high = np.array(bounds, dtype=float).T
    truth = low + rng.uniform(0.15, 0.85, len(low)) * (high - low)
    clean = model(truth)
    data = clean + noise * clean.std() * rng.standard_normal(len(clean))
    least = 2 * least_squares(lambda x: model(x) - data, truth, bounds=(low, high)).cost
    return Problem(name, lambda x: model(x) - data, low, high, [1.01 * least])


TIMES = np.linspace(0, 1, 120)


def decay(x):
    """Two exponentials, with rates on a log scale."""
    return x[0] * np.exp(-(10 ** x[1]) * TIMES) + x[2] * np.exp(-(10 ** x[3]) * TIMES)


def epidemic(x):
    """Daily cases of an SEIR model whose contact rate drops on one day."""
    contact, incubation, recovery, seeded, drop, day = x
    susceptible, exposed, infectious, cases = 1.0, 10**seeded, 0.0, []
    for today in range(100):
        rate = contact * (1 - drop / (1 + math.exp((day - today) / 3)))
        infected, onsets = rate * susceptible * infectious, exposed / incubation
        susceptible, exposed = susceptible - infected, exposed + infected - onsets
        infectious += onsets - infectious / recovery
        cases.append(onsets)
    return np.sqrt(np.abs(cases))


def impedance(x):
    """A battery cell: a resistor, two depressed arcs and diffusion, over six decades."""
    omega = 1j * np.logspace(-2, 4, 50)
    arcs = sum(10**r / (1 + (omega * 10**tau) ** power) for r, tau, power in (x[1:4], x[4:7]))
    total = 10 ** x[0] + arcs + 10 ** x[7] / np.sqrt(omega)
    return np.concatenate([np.log(np.abs(total)), np.angle(total)])


def spectrum(x):
    """Three overlapping peaks on a parabola."""
    peaks = sum(h / (1 + ((TIMES - at) / width) ** 2) for h, at, width in x[:9].reshape(3, 3))
    return peaks + np.polyval(x[9:], TIMES)


def ringing(x):
    """A damped oscillation. Each wrong frequency has its own local minimum."""
    return x[0] * np.exp(-x[1] * TIMES) * np.sin(2 * np.pi * x[2] * TIMES + x[3]) + x[4]


def two_tones(x):
    return sum(a * np.sin(2 * np.pi * f * TIMES + phase) for a, f, phase in x.reshape(2, 3))


def lines(x):
    """Three narrow peaks, each of which may lie anywhere."""
    return sum(h * np.exp(-(((TIMES - at) / width) ** 2)) for h, at, width in x.reshape(3, 3))


def orbit(x):
    """A star's radial velocity at uneven times, to first order in the eccentricity."""
    size, period, phase, eccentricity, angle, offset = x
    anomaly = 2 * np.pi * TIMES**1.5 / 10**period + phase
    return size * (np.cos(anomaly) + eccentricity * np.cos(2 * anomaly + angle)) + offset


def film(x):
    """The reflectance of two layers on glass from 400 to 800 nm, by their thickness and index."""
    waves, admittance = 400 + 400 * TIMES, 1.5
    for thickness, index in x.reshape(2, 2):
        tangent = 1j * np.tan(2 * np.pi * index * thickness / waves)
        admittance = index * (admittance + index * tangent) / (index + admittance * tangent)
    return np.abs((1 - admittance) / (1 + admittance)) ** 2


def echoes(x):
    """Two echoes of an ultrasonic pulse, each with its height and delay."""
    pulses = (
        h * np.exp(-(((TIMES - at) / x[4]) ** 2)) * np.cos(x[5] * (TIMES - at))
        for h, at in x[:4].reshape(2, 2)
    )
    return sum(pulses)


def doses(x):
    """A drug's concentration after two doses at unknown times."""
    since = np.maximum(TIMES - x[[1, 3], None], 0)
    return x[[0, 2]] @ (np.exp(-x[4] * since) - np.exp(-x[5] * since))


def _arc(tau):
    return [(-1, 1), (tau - 1.5, tau + 1.5), (0.5, 1)]


def _peak(at):
    return [(0.2, 3), (at - 0.15, at + 0.15), (0.02, 0.15)]


SMOOTH = {
    decay: [(0, 5), (-0.5, 0.7), (0, 5), (0.7, 2)],
    epidemic: [(0.3, 1), (2, 8), (3, 10), (-5, -2), (0, 0.9), (20, 70)],
    impedance: [(-2, 0), *_arc(-3), *_arc(0), (-2, 0)],
    spectrum: [*_peak(0.25), *_peak(0.5), *_peak(0.75), (-1, 1), (-1, 1), (0, 2)],
}
MULTIMODAL = {
    ringing: [(0.2, 3), (0, 3), (1, 25), (-np.pi, np.pi), (-1, 1)],
    two_tones: 2 * [(0.2, 2), (1, 15), (-np.pi, np.pi)],
    lines: 3 * [(0.2, 3), (0, 1), (0.01, 0.06)],
}
HELD_OUT = {
    orbit: [(0.5, 3), (-1.3, 0), (-np.pi, np.pi), (0, 0.5), (-np.pi, np.pi), (-1, 1)],
    film: [(50, 1500), (1.9, 2.5), (50, 1500), (1.2, 1.7)],
    echoes: [(0.2, 2), (0, 1), (0.2, 2), (0, 1), (0.03, 0.1), (40, 80)],
    doses: [(0.2, 2), (0, 1), (0.2, 2), (0, 1), (8, 25), (40, 100)],
}
"""Further problems with several minima, on which nothing was tuned."""


def noisy_data(seed):
    return [_fit(model.__name__, model, bounds, 0.05, seed) for model, bounds in SMOOTH.items()]


def local_minima(seed):
    return [_fit(model.__name__, model, bounds, 0.1, seed) for model, bounds in MULTIMODAL.items()]


def more_minima(seed):
    return [_fit(model.__name__, model, bounds, 0.1, seed) for model, bounds in HELD_OUT.items()]


def networks(seed):
    """The paper's two networks that need no data file. The misfit is their training loss."""
    return [_network("siso"), _network("lorenz")]


def _network(name):
    # Imported here, so that the other suites also run on the second release's layout.
    from rdim_dist.objectives.builtin import samples
    from rdim_dist.objectives.builtin.catalogue import PAPER_HIDDEN
    from rdim_dist.objectives.builtin.networks import WEIGHT_BOUND, Network

    data = getattr(samples, name)()
    network = Network(data, PAPER_HIDDEN)
    inputs, target = network._scaled(slice(data.train))

    def residuals(weights):
        return (network._outputs(weights[None], inputs)[0] - target) / np.sqrt(2 * len(target))

    bound = np.full(network.space.box.dim, WEIGHT_BOUND)
    return Problem(name, residuals, -bound, bound, [0.0])

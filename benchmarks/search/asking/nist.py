"""NIST's 27 reference problems for nonlinear regression, from a folder of their .dat files."""

import re
import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import arctan, cos, exp, pi, sin


def rational(above):
    return lambda x, *b: np.polyval(b[:above][::-1], x) / np.polyval([*b[above:][::-1], 1], x)


def decays(x, *b):
    return sum(height * exp(-rate * x) for height, rate in np.reshape(b, (-1, 2)))


def peaks(x, *b):
    return decays(x, *b[:2]) + sum(h * exp(-(((x - at) / w) ** 2)) for h, at, w in (b[2:5], b[5:]))


def cycles(x, level, *b):
    waves = np.reshape([12, *b], (3, 3))
    return level + sum(c * cos(2 * pi * x / t) + s * sin(2 * pi * x / t) for t, c, s in waves)


MODELS = {
    "Bennett5": lambda x, a, b, c: a * (b + x) ** (-1 / c),
    "BoxBOD Misra1a": lambda x, a, b: a * (1 - exp(-b * x)),
    "Chwirut1 Chwirut2": lambda x, a, b, c: exp(-a * x) / (b + c * x),
    "DanWood": lambda x, a, b: a * x**b,
    "ENSO": cycles,
    "Eckerle4": lambda x, a, b, c: a / b * exp(-(((x - c) / b) ** 2) / 2),
    "Gauss1 Gauss2 Gauss3": peaks,
    "Hahn1 Thurber": rational(4),
    "Kirby2": rational(3),
    "Lanczos1 Lanczos2 Lanczos3": decays,
    "MGH09": lambda x, a, b, c, d: a * (x**2 + x * b) / (x**2 + x * c + d),
    "MGH10": lambda x, a, b, c: a * exp(b / (x + c)),
    "MGH17": lambda x, a, b, c, d, e: a + decays(x, b, d, c, e),
    "Misra1b": lambda x, a, b: a * (1 - (1 + b * x / 2) ** -2),
    "Misra1c": lambda x, a, b: a * (1 - (1 + 2 * b * x) ** -0.5),
    "Misra1d": lambda x, a, b: a * b * x / (1 + b * x),
    "Nelson": lambda x, a, b, c: a - b * x[0] * exp(-c * x[1]),
    "Rat42": lambda x, a, b, c: a / (1 + exp(b - c * x)),
    "Rat43": lambda x, a, b, c, d: a / (1 + exp(b - c * x)) ** (1 / d),
    "Roszman1": lambda x, a, b, c, d: a - b * x - arctan(c / (x - d)) / pi,
}


class Fit(NamedTuple):
    name: str
    model: Callable
    """From the parameters to the series."""
    data: np.ndarray
    start: np.ndarray
    solution: np.ndarray
    errors: np.ndarray
    """The certified standard errors."""
    sigma: float

    def generator(self, seed):
        return np.random.default_rng([zlib.crc32(self.name.encode()), seed])

    def bounds(self, seed):
        """Each lies a random margin beyond the start and the solution."""
        ends = np.sort([self.start, self.solution], axis=0)
        size = np.max([ends[1] - ends[0], 0.3 * abs(self.solution), 3 * self.errors], axis=0)
        return (ends + size * self.generator(seed).uniform(0.5, 1.5, ends.shape) * [[-1], [1]]).T


def read(folder):
    models = {name: model for names, model in MODELS.items() for name in names.split()}
    return [_fit(name, models[name], folder / f"{name}.dat") for name in sorted(models)]


def _fit(name, model, path):
    text = path.read_text(encoding="ascii")
    table = np.array([line.split() for line in re.findall(r"(?m)^ +b\d += (.*)$", text)], float)
    sigma = float(re.search(r"Residual Standard Deviation: +(\S+)", text)[1])
    y, *x = np.loadtxt(path, skiprows=60).T

    def series(parameters):
        with np.errstate(all="ignore"):
            return model(np.squeeze(x), *parameters)

    return Fit(name, series, np.log(y) if name == "Nelson" else y, *table.T[1:], sigma)

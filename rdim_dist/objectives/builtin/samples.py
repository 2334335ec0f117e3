"""What the networks learn: lagged columns of a table, and the paper's two synthetic tasks."""

from collections.abc import Mapping, Sequence

import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.objectives.builtin.networks import Samples, Signal


def lagged(
    columns: Mapping[str, FloatArray],
    inputs: Sequence[tuple[str, int]],
    target: str,
    train: int,
    scale_by_test_rows: bool = False,
) -> Samples:
    """Predict `target` from (column, rows back) pairs, with each column scaled to [0, 1]."""
    first, end = max(lag for _, lag in inputs), len(columns[target])

    def signal(name: str, lag: int) -> Signal:
        seen = columns[name] if scale_by_test_rows else columns[name][: first + train]
        low, high = float(seen.min()), float(seen.max())
        return Signal(name, lag, columns[name][first - lag : end - lag], low, high - low or 1.0)

    signals = [signal(name, lag) for name, lag in inputs]
    return Samples(signals, signal(target, 0), np.arange(first, end) + 1, train)


def siso() -> Samples:
    """y = sin(2x)·exp(−2x) with noise at 30 dB below the signal, unscaled (section 5.1)."""
    count = 200
    x = np.concatenate([np.linspace(0, np.pi, count), (np.arange(count) + 0.5) * np.pi / count])
    clean = np.sin(2 * x) * np.exp(-2 * x)
    deviation = np.sqrt(np.mean(clean[:count] ** 2) / 1000)
    # Unlike a Generator, RandomState promises the same numbers in every NumPy release.
    y = clean + deviation * np.random.RandomState(0).standard_normal(len(x))
    return Samples([Signal("x", 0, x)], Signal("y", 0, y), np.arange(len(x)) + 1, count)


def lorenz() -> Samples:
    """x(t−6), x(t−3), x(t) → x(t+1) on the Lorenz attractor (section 5.2)."""
    dropped, train, test = 8000, 1500, 500
    inputs = [("x", 7), ("x", 4), ("x", 1)]
    series = lorenz_series(dropped + 7 + train + test)[dropped:]
    return lagged({"x": series}, inputs, "x", train, scale_by_test_rows=True)


def box_jenkins(gas: FloatArray, co2: FloatArray) -> Samples:
    """gas(t−4), CO₂(t−1) → CO₂(t) in the gas furnace (section 5.3)."""
    inputs = [("gas_rate", 4), ("co2", 1)]
    return lagged({"gas_rate": gas, "co2": co2}, inputs, "co2", 142, scale_by_test_rows=True)


def lorenz_series(count: int, step: float = 0.01) -> FloatArray:
    """x after each Runge-Kutta step from (1, 1, 1).

    The system is chaotic, so this uses fixed steps and only operations that every machine rounds
    alike.
    """

    def slope(x: float, y: float, z: float) -> tuple[float, float, float]:
        return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z

    x = y = z = 1.0
    half = step / 2
    series = np.empty(count)
    for index in range(count):
        a = slope(x, y, z)
        b = slope(x + half * a[0], y + half * a[1], z + half * a[2])
        c = slope(x + half * b[0], y + half * b[1], z + half * b[2])
        d = slope(x + step * c[0], y + step * c[1], z + step * c[2])
        x += step / 6 * (a[0] + 2 * b[0] + 2 * c[0] + d[0])
        y += step / 6 * (a[1] + 2 * b[1] + 2 * c[1] + d[1])
        z += step / 6 * (a[2] + 2 * b[2] + 2 * c[2] + d[2])
        series[index] = x
    return series

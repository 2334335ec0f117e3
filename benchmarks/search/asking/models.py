"""The worth and the speed of `predict`, and the importance of variables.

python -m benchmarks.search.asking.models [SEEDS]

Each test function gets one more variable, which has no effect. A constraint on an output makes the
search move that variable along with the first.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import rdim_dist
from rdim_dist.report.run_data import read_run

BUDGET = 120


def borehole(rw, r, tu, hu, tl, hl, length, kw):
    log = np.log(r / rw)
    return 2 * np.pi * tu * (hu - hl) / (log * (1 + tu / tl) + 2 * length * tu / (rw**2 * kw))


def circuit(rb1, rb2, rf, rc1, rc2, beta):
    gain, base = beta * (rc2 + 9), 12 * rb2 / (rb1 + rb2)
    return ((base + 0.74) * gain + 11.35 * rf + 0.74 * rf * gain / rc1) / (gain + rf)


def piston(mass, area, volume, spring, pressure, ambient, gas):
    force, heat = pressure * area + 19.62 * mass - spring * volume / area, pressure * volume / gas
    swept = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * heat * ambient) - force)
    return 2 * np.pi * np.sqrt(mass / (spring + area**2 * heat * ambient / swept**2))


def friedman(a, b, c, d, e):
    return 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e


def camel(a, b):
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2


def styblinski_tang(*x):
    return sum(each**4 - 16 * each**2 + 5 * each for each in x) / 2


FUNCTIONS = {
    borehole: [
        *[(0.05, 0.15), (100, 5e4), (63070, 115600), (990, 1110)],
        *[(63.1, 116), (700, 820), (1120, 1680), (9855, 12045)],
    ],
    circuit: [(50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)],
    piston: [(30, 60), (5e-3, 0.02), (2e-3, 0.01), (1e3, 5e3), (9e4, 11e4), (290, 296), (340, 360)],
    friedman: [(0, 1)] * 5,
    camel: [(-2, 2), (-1, 1)],
    styblinski_tang: [(-4, 4)] * 3,
}


def run(function, bounds, budget, folder, **options):
    rdim_dist.minimize(function, bounds, budget, backend="inline", output=folder, **options)
    return folder


def one_model(function, algorithm, seed, folder):
    """The share of unseen values within two deviations, their R², the R² that was claimed, and
    the share of the variable without effect, which is 0 also where the report cannot tell."""
    bounds = np.array([*FUNCTIONS[function], (0, 1)])

    def outputs(x):
        first = (x[0] - bounds[0, 0]) / np.ptp(bounds[0])
        return {"value": function(*x[:-1]), "gap": (x[-1] - first) ** 2}

    options = {"algorithm": algorithm, "seed": seed, "constraints": ["gap <= 0.01"]}
    run(outputs, bounds, BUDGET, folder, **options)
    points = np.random.default_rng(seed).uniform(*bounds.T, (1000, len(bounds)))
    found, values = rdim_dist.predict(folder, points), function(*points.T[:-1])
    misses = np.abs(found["value"] - values)
    idle = read_run(folder).importances["goal", "value"].shares.get(len(bounds) - 1, 0.0)
    within = np.mean(misses <= 2 * found["value_sd"])
    return within, 1 - np.mean(misses**2) / values.var(), found.r2["value"], idle


def speed(folder):
    """Processor time to fit 1,000 rows and answer 10,000 points with their deviations."""
    run(lambda x: friedman(*x), [(0, 1)] * 5, 1000, folder, algorithm="sobol", seed=1)
    history, points = rdim_dist.load(folder).history, np.random.default_rng(0).random((10_000, 5))
    rows = np.transpose([history[f"x{i}"] for i in range(5)])

    def peer(lengths):
        kernel = kernels.ConstantKernel() * kernels.Matern(lengths, nu=2.5) + kernels.WhiteKernel()
        model = GaussianProcessRegressor(kernel, normalize_y=True).fit(rows, history["value"])
        return model.predict(points, return_std=True)[0]

    def untuned():
        model = GaussianProcessRegressor(normalize_y=True).fit(rows, history["value"])
        return model.predict(points, return_std=True)[0]

    for name, predict in {
        "predict, from the folder": lambda: rdim_dist.predict(folder, points)["value"],
        "scikit-learn, Matérn with a length for each variable": lambda: peer([1.0] * 5),
        "scikit-learn, Matérn with one length": lambda: peer(1.0),
        "scikit-learn, its fixed default kernel": untuned,
    }.items():
        started = time.process_time()
        error = np.sqrt(np.mean((predict() - friedman(*points.T)) ** 2))
        print(f"{name}: {time.process_time() - started:.2f} s, RMS error {error:.2g}", flush=True)


def ishigami(seeds, root):
    def function(x):
        return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2

    known = np.array([(0.3139, 0.5576), (0.4424, 0.4424), (0, 0.2437)])
    for budget in (64, 128, 256):
        worst = 0.0
        for seed in seeds:
            options = {"algorithm": "sobol", "seed": seed}
            folder = run(
                function, [(-np.pi, np.pi)] * 3, budget, root / f"{budget}-{seed}", **options
            )
            indices = read_run(folder).importances["goal", "value"].indices or {}
            worst = max(worst, np.abs([indices.get(i, (0, 0)) for i in range(3)] - known).max())
        print(f"Ishigami, {budget} points: the worst index is off by {worst:.3f}", flush=True)


def main(seeds=2):
    warnings.simplefilter("ignore")
    seeds = range(1, int(seeds) + 1)
    with tempfile.TemporaryDirectory() as temporary:
        root = Path(temporary)
        print("function, algorithm: within 2 sd (least), true R², claimed R², largest idle share")
        for algorithm in ("sobol", "rdim-plus"):
            for function in FUNCTIONS:
                name = f"{function.__name__}, {algorithm}"
                rows = np.array(
                    [one_model(function, algorithm, s, root / f"{name}{s}") for s in seeds]
                )
                within, true, claimed, _ = rows.mean(axis=0)
                print(
                    f"{name}: {within:.0%} ({rows[:, 0].min():.0%}), {true:.2f}, {claimed:.2f}, "
                    f"{rows[:, 3].max():.1%}",
                    flush=True,
                )
        ishigami(seeds, root)
        speed(root / "speed")


if __name__ == "__main__":
    main(*sys.argv[1:])

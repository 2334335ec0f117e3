"""Ordered `values` against unordered `choices`, on catalogue problems small enough to enumerate.

    python -m benchmarks.search.catalogue [--seeds 12] [--budget 80] [--algorithm rdim-plus]

A result's rank is its place among all designs, so 1 is the optimum.
"""

import argparse

import numpy as np

import rdim_dist

E12 = [1.0, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2]
RESISTORS = [mantissa * decade for decade in (1e3, 1e4) for mantissa in E12]
CAPACITORS = [mantissa * decade for decade in (1e-9, 1e-8) for mantissa in E12[::2]]
DIAMETERS = [0.05, 0.065, 0.08, 0.1, 0.125, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5]


def low_pass(r1, r2, c1, c2):
    """A Sallen-Key filter that should be a Butterworth at 1 kHz with 30 kΩ in its input path."""
    time = np.sqrt(r1 * r2 * c1 * c2)
    frequency, quality = 1 / (2 * np.pi * time), time / (c2 * (r1 + r2))
    errors = [frequency / 1e3, quality * np.sqrt(2), (r1 + r2) / 30e3]
    return sum(np.log(error) ** 2 for error in errors)


def pipeline(**diameters):
    """The cost of five pipes in series, plus that of pumping against Hazen-Williams friction."""
    lengths, flows = [900, 400, 700, 300, 500], [0.11, 0.07, 0.04, 0.015, 0.005]
    pipes = list(zip(diameters.values(), lengths, flows, strict=True))
    head = sum(10.67 * length * (flow / 130) ** 1.852 / d**4.87 for d, length, flow in pipes)
    return sum(900 * length * d**1.4 for d, length, _ in pipes) + 5000 * head


PROBLEMS = {
    low_pass: {"r1": RESISTORS, "r2": RESISTORS, "c1": CAPACITORS, "c2": CAPACITORS},
    pipeline: {f"d{number}": DIAMETERS for number in range(5)},
}
FORMS = {
    "values": lambda parts, rng: {"values": parts},
    "choices, sorted": lambda parts, rng: {"choices": parts},
    "choices, shuffled": lambda parts, rng: {"choices": rng.permutation(parts).tolist()},
}


def best_cost(cost, catalogue, form, seed, options):
    rng = np.random.default_rng(seed)
    return rdim_dist.minimize(
        lambda design: cost(**design),
        {name: form(parts, rng) for name, parts in catalogue.items()},
        options.budget,
        algorithm=options.algorithm,
        seed=seed,
        cache=True,
        backend="inline",
    ).fun


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=12)
    parser.add_argument("--budget", type=int, default=80)
    parser.add_argument("--algorithm", default="rdim-plus")
    options = parser.parse_args()
    print("| Problem | Designs | Written as | Median rank | Worst rank | Optimum found |")
    print("| --- | --- | --- | --- | --- | --- |")
    for cost, catalogue in PROBLEMS.items():
        grid = dict(zip(catalogue, np.meshgrid(*catalogue.values()), strict=True))
        costs = np.sort(cost(**grid), axis=None)
        for name, form in FORMS.items():
            found = [best_cost(cost, catalogue, form, s, options) for s in range(options.seeds)]
            ranks = costs.searchsorted(np.array(found) * (1 - 1e-9)) + 1
            print(
                f"| `{cost.__name__}` | {len(costs):,} | {name} | {np.median(ranks):g} "
                f"| {ranks.max()} | {(ranks == 1).sum()} of {options.seeds} |",
                flush=True,
            )


if __name__ == "__main__":
    main()

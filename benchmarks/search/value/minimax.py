"""Three worst-case problems of Lukšan and Vlček (2000), stated as `max(y)`, after 40·D evaluations.

python -m benchmarks.search.value.minimax [SEEDS]
"""

import sys

import numpy as np

import rdim_dist


def rosen_suzuki(x):
    a, b, c, d = x
    first = a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d
    limits = [
        x @ x + a - b + c - d - 8,
        a**2 + 2 * b**2 + c**2 + 2 * d**2 - a - d - 10,
        a**2 + b**2 + c**2 + 2 * a - b - d - 5,
    ]
    return first + 10 * np.array([0, *limits])


def wong(x):
    a, b, c, d, e, f, g = x
    first = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6
    first += 7 * f**2 + g**4 - 4 * f * g - 10 * f - 8 * g
    limits = [
        2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e - 127,
        7 * a + 3 * b + 10 * c**2 + d - e - 282,
        23 * a + b**2 + 6 * f**2 - 8 * g - 196,
        4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g,
    ]
    return first + 10 * np.array([0, *limits])


def transformer(x):
    """Reflections of three sections of line, each a length and an impedance, with a load of 10."""
    frequencies = np.array([0.5, 0.6, 0.7, 0.77, 0.9, 1.0, 1.1, 1.23, 1.3, 1.4, 1.5])
    seen = np.full(len(frequencies), 10.0 + 0j)
    for length, impedance in x.reshape(3, 2)[::-1]:
        cosine, sine = (f(np.pi / 2 * frequencies * length) for f in (np.cos, np.sin))
        seen = (seen * cosine + 1j * impedance * sine) / (cosine + 1j * seen * sine / impedance)
    return np.abs((seen - 1) / (seen + 1))


PROBLEMS = {
    "Rosen-Suzuki": (rosen_suzuki, [(-5, 5)] * 4, -44.0),
    "Wong 1": (wong, [(-5, 5)] * 7, 680.63005737),
    "transformer": (
        transformer,
        [(0.5, 1.5), (1, 3), (0.5, 1.5), (2, 5), (0.5, 1.5), (4, 9)],
        0.19729063,
    ),
}


def excess(name, seed, shows_entries):
    """Over the known minimum, as a share of its size."""
    function, bounds, least = PROBLEMS[name]
    result = rdim_dist.minimize(
        lambda x: {"y": function(x) if shows_entries else function(x).max()},
        bounds, 40 * len(bounds), goals={"max(y)" if shows_entries else "y": "minimize"},
        seed=seed, backend="inline", progress=False,
    )  # fmt: skip
    return (result.fun - least) / abs(least)


if __name__ == "__main__":
    seeds = range(1, 1 + int(sys.argv[1] if len(sys.argv) > 1 else 5))
    print("| Problem | `max(y)`: median | Worst | Only the maximum returned: median |")
    for name in PROBLEMS:
        split, whole = ([excess(name, seed, shows) for seed in seeds] for shows in (True, False))
        print(f"| {name} | {np.median(split):.1e} | {max(split):.1e} | {np.median(whole):.1e} |")

"""CEC2014 in vectorized C, with which the paper's study takes hours less than with minionpy.

It needs a C compiler, and reads the organisers' shifts and rotations from minionpy's folder.
"""

import ctypes
import functools
import math
import subprocess
import tempfile
from pathlib import Path

import minionpy
import numpy as np

MAX_DIM, MAX_PARTS = 100, 5
DATA = Path(minionpy.__file__).parent / "cec_input_data/input_data_2014"

SCALES = {
    "rosenbrock": 0.02048,
    "weierstrass": 0.005,
    "griewank": 6,
    "rastrigin": 0.0512,
    "schwefel": 10,
    **dict.fromkeys(("katsuura", "happy_cat", "hgbat", "griewank_rosenbrock"), 0.05),
}
PARTS = {
    1: {"elliptic": 1},
    2: {"bent_cigar": 1},
    3: {"discus": 1},
    4: {"rosenbrock": 1},
    5: {"ackley": 1},
    6: {"weierstrass": 1},
    7: {"griewank": 1},
    8: {"rastrigin": 1},
    9: {"rastrigin": 1},
    10: {"schwefel": 1},
    11: {"schwefel": 1},
    12: {"katsuura": 1},
    13: {"happy_cat": 1},
    14: {"hgbat": 1},
    15: {"griewank_rosenbrock": 1},
    16: {"scaffer": 1},
    17: {"schwefel": 0.3, "rastrigin": 0.3, "elliptic": 0.4},
    18: {"bent_cigar": 0.3, "hgbat": 0.3, "rastrigin": 0.4},
    19: {"griewank": 0.2, "weierstrass": 0.2, "rosenbrock": 0.3, "scaffer": 0.3},
    20: {"hgbat": 0.2, "discus": 0.2, "griewank_rosenbrock": 0.3, "rastrigin": 0.3},
    21: {"scaffer": 0.1, "hgbat": 0.2, "rosenbrock": 0.2, "schwefel": 0.2, "elliptic": 0.3},
    22: {"katsuura": 0.1, "happy_cat": 0.2, "griewank_rosenbrock": 0.2, "schwefel": 0.2}
    | {"ackley": 0.3},
}
"""The basic functions of f1-f22, each with its share of the variables."""
COMPOSITIONS = {
    23: ((4, 1, 2, 3, 1), (1, 1e-6, 1e-26, 1e-6, 1e-6), (10, 20, 30, 40, 50)),
    24: ((10, 9, 14), (1, 1, 1), (20, 20, 20)),
    25: ((11, 9, 1), (0.25, 1, 1e-7), (10, 30, 50)),
    26: ((11, 13, 1, 6, 7), (0.25, 1, 1e-7, 2.5, 10), (10, 10, 10, 10, 10)),
    27: ((14, 9, 11, 6, 1), (10, 10, 2.5, 25, 1e-6), (10, 10, 10, 20, 20)),
    28: ((15, 13, 11, 16, 1), (2.5, 10, 2.5, 5e-4, 1e-6), (10, 20, 30, 40, 50)),
    29: ((17, 18, 19), (1, 1, 1), (10, 30, 50)),
    30: ((20, 21, 22), (1, 1, 1), (10, 30, 50)),
}
"""Which of f1-f22 are blended, their factors λ and their widths σ."""
UNROTATED = {(8, 0), (10, 0), (23, 4), (24, 0)}
"""Pairs of a function and the index of a component."""

COMPONENT = np.dtype(
    [
        ("parts", np.uintp, MAX_PARTS),
        ("sizes", np.intc, MAX_PARTS),
        ("factor", float),
        ("width", float),
        ("shift", float, MAX_DIM),
        ("matrix", float, MAX_DIM**2),
    ],
    align=True,
)


@functools.cache
def library(dim):
    source = Path(__file__).with_suffix(".c")
    flags = ["-O3", "-march=native", "-ffast-math", "-fPIC", f"-DDIM={dim}"]
    with tempfile.TemporaryDirectory() as folder:
        # Linking with -ffast-math would change how the whole process rounds tiny numbers.
        subprocess.run(["cc", *flags, "-c", source, "-o", "cec.o"], cwd=folder, check=True)
        subprocess.run(["cc", "-shared", "cec.o", "-o", "cec.so", "-lm"], cwd=folder, check=True)
        loaded = ctypes.CDLL(f"{folder}/cec.so")
    address, number = ctypes.c_void_p, ctypes.c_int
    loaded.evaluate.argtypes = (address, number, address, number, address)
    return loaded


@functools.cache
def components(function, dim):
    members, factors, widths = COMPOSITIONS.get(function, ((function,), (1,), (1,)))
    shifts = np.loadtxt(DATA / f"shift_data_{function}.txt", ndmin=2)
    matrices = np.loadtxt(DATA / f"M_{function}_D{dim}.txt").reshape(-1, dim, dim)
    table = np.zeros(len(members), COMPONENT)
    table["factor"], table["width"] = factors, widths
    for index, (row, member) in enumerate(zip(table, members, strict=True)):
        parts = PARTS[member]
        matrix = np.eye(dim) if (function, index) in UNROTATED else matrices[index]
        if len(parts) > 1:
            shuffles = np.loadtxt(DATA / f"shuffle_data_{function}_D{dim}.txt", dtype=int)
            matrix = matrix[shuffles.reshape(-1, dim)[index] - 1]
        sizes = [math.ceil(share * dim) for share in parts.values()][:-1]
        sizes.append(dim - sum(sizes))
        scales = np.repeat([SCALES.get(name, 1) for name in parts], sizes)
        row["parts"][: len(parts)] = [
            ctypes.cast(library(dim)[name], ctypes.c_void_p).value for name in parts
        ]
        row["sizes"][: len(parts)] = sizes
        row["shift"][:dim] = shifts[index, :dim]
        row["matrix"][: dim**2] = (scales[:, None] * matrix).ravel()
    return table


def cec2014(rows, function):
    """The values of an n × D array of points."""
    rows = np.ascontiguousarray(rows, dtype=float)
    table, values = components(function, rows.shape[1]), np.empty(len(rows))
    library(rows.shape[1]).evaluate(
        table.ctypes.data, len(table), rows.ctypes.data, len(rows), values.ctypes.data
    )
    return values + 100 * function

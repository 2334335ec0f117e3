import json
import shlex
from pathlib import Path
from typing import Annotated

import typer

from rdim_dist.errors import InputError

_CONFIG = """\
# yaml-language-server: $schema=config.schema.json
objective:
  python: objective.py:loss   # a file beside this one, and a function in it
  args: {steepness: 100}      # its keyword arguments

space:
  dim: 4
  bounds: [-2, 2]             # or one pair for each coordinate
  # variables:                # or, instead of those two, by name; loss then gets a dict
  #   rate: {low: 1e-5, high: 1e-1, log: true}
  #   layers: {type: int, low: 1, high: 5}
  #   kernel: {choices: [rbf, linear]}

direction: minimize

stop:
  evaluations: 400            # also time (90, 15m, 2h), target, stall

evaluation:
  retries: 1                  # after an exception or a crash
  # timeout: 10m              # a hard limit on one evaluation

execution:
  backend: ray                # inline runs in one process, for debugging
  mode: sync                  # async suits evaluations of uneven length
  # workers: 8                # left out: one for each core
  # address: auto             # join a running Ray cluster

seed: 1                       # left out: drawn, shown and stored
# output: runs/first          # left out: a new folder under runs/
"""

_OBJECTIVE = '''\
import numpy as np


def loss(x: np.ndarray, steepness: float) -> float:
    """Rosenbrock's valley, with its minimum of 0 at (1, ..., 1). Put your own model here."""
    return float(np.sum(steepness * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))
'''

_PROGRAM_CONFIG = """\
# yaml-language-server: $schema=config.schema.json
objective:
  command: [python3, simulate.py, beam.in]   # your program; each run gets a folder of its own
  templates: [beam.in]                       # copied there, with each {name} filled in
  outputs:                                   # found in what the program prints
    mass: 'mass\\s*=\\s*(\\S+)'
    deflection: 'deflection\\s*=\\s*(\\S+)'
    # stress: {file: out.json, key: stress}  # or in a file that it writes

space:
  variables:
    width: {low: 10, high: 60}
    height: {low: 20, high: 120, step: 5}
    wall: {values: [1.5, 2, 3, 4]}           # ordered; choices are unordered

goals: {mass: minimize}

constraints:
  - deflection <= 2                          # on an output: measured
  - height <= 3 * width                      # on variables alone: never broken

stop:
  evaluations: 100                           # also time (90, 15m, 2h), target, stall

evaluation:
  timeout: 10m                               # a hard limit on one evaluation

execution:
  mode: sync                                 # async suits evaluations of uneven length
  # workers: 8                               # left out: one for each core
  # address: auto                            # join a running Ray cluster

seed: 1                                      # left out: drawn, shown and stored
"""

_PROGRAM = '''\
"""A stand-in for your simulator: a steel tube, 1 m long, with 500 N on its free end."""

import sys

with open(sys.argv[1]) as file:
    width, height, wall = (float(line.split("=")[1]) for line in file)
inner_width, inner_height = width - 2 * wall, height - 2 * wall
inertia = (width * height**3 - inner_width * inner_height**3) / 12
print("mass =", 7.85e-3 * (width * height - inner_width * inner_height), "kg")
print("deflection =", 500 * 1000**3 / (3 * 210_000 * inertia), "mm")
'''

_TEMPLATE = "width = {width}\nheight = {height}\nwall = {wall}\n"


def init(
    folder: Annotated[
        Path,
        typer.Argument(metavar="[DIR]", show_default=False, help="Left out: the current folder."),
    ] = Path(),
    program: Annotated[
        bool, typer.Option("--program", help="For an external program, not a Python function.")
    ] = False,
) -> None:
    """Write a commented config and an objective that run as they are."""
    from rdim_dist.config.schema import json_schema

    files = {"config.yaml": _CONFIG, "objective.py": _OBJECTIVE}
    if program:
        files = {"config.yaml": _PROGRAM_CONFIG, "simulate.py": _PROGRAM, "beam.in": _TEMPLATE}
    files["config.schema.json"] = json.dumps(json_schema(), indent=2) + "\n"
    if taken := [str(folder / name) for name in files if (folder / name).exists()]:
        raise InputError(f"init would overwrite {' and '.join(taken)}. Name another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"cannot write in {folder}: {error.strerror}. Name another folder."
        ) from None
    print(
        f"Wrote {', '.join(files)}. Next: rdim-dist run {shlex.quote(str(folder / 'config.yaml'))}"
    )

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


def init(
    folder: Annotated[
        Path,
        typer.Argument(metavar="[DIR]", show_default=False, help="Left out: the current folder."),
    ] = Path(),
) -> None:
    """Write a commented config and an objective that run as they are."""
    from rdim_dist.config.schema import json_schema

    files = {
        "config.yaml": _CONFIG,
        "objective.py": _OBJECTIVE,
        "config.schema.json": json.dumps(json_schema(), indent=2) + "\n",
    }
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

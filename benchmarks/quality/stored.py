"""Stored runs, one file for each optimizer. Only those made by today's code are ever read."""

import functools
import json
import sys
from importlib.metadata import PackageNotFoundError
from pathlib import Path

from peers import PACKAGES

sys.path.append(str(Path(__file__).parents[1]))
import provenance

RESULTS = Path(__file__).parent / "results"


@functools.cache
def version(name):
    """None for a peer that is not installed, whose runs then cannot be shown to be current."""
    if name not in PACKAGES:
        return provenance.of_algorithm(name.removesuffix("-async").partition("-no-")[0])
    try:
        return provenance.of_packages(PACKAGES[name])
    except PackageNotFoundError:
        return None


def load(name):
    """The current runs of one optimizer, by their keys."""
    path = RESULTS / f"{name}.jsonl"
    runs = map(json.loads, path.read_text().splitlines()) if path.exists() else ()
    return {tuple(run["key"]): run for run in runs if run["version"] == version(name)}


def fetch(name, keys, measure):
    """The runs with these keys. One that is not stored is made by `measure(name, *key)`."""
    runs = load(name)
    for key in keys:
        if key not in runs:
            runs[key] = {"key": key, "version": version(name), **measure(name, *key)}
            with (RESULTS / f"{name}.jsonl").open("a") as file:
                file.write(json.dumps(runs[key], separators=(",", ":")) + "\n")
    return [runs[key] for key in keys]

"""A BBOB problem that keeps its own score, and the stored results."""

import json
from pathlib import Path

import cocoex
import numpy as np

RESULTS = Path(__file__).parent / "results"
TARGETS = np.logspace(2, -8, 51)
BOUND = 5.0
FUNCTIONS = range(1, 25)
MULTIMODAL = (3, 4, *range(15, 25))
KEY = ("dim", "budget", "batch", "function", "instance")


class BudgetSpent(Exception):
    """Ends an optimizer that has no exact budget of its own."""


class Problem:
    """Notes the evaluation at which each target was first reached: a whole curve in 51 numbers."""

    def __init__(self, function, dim, instance, budget):
        self._function = cocoex.BareProblem("bbob", function, dim, instance)
        self._optimum = self._function.best_value()
        self.dim = dim
        self.budget = budget
        self.evaluations = 0
        self.hits = []

    def __call__(self, x):
        if self.evaluations == self.budget:
            raise BudgetSpent
        self.evaluations += 1
        value = float(self._function(np.asarray(x, dtype=float)))
        while len(self.hits) < len(TARGETS) and value - self._optimum <= TARGETS[len(self.hits)]:
            self.hits.append(self.evaluations)
        return value

    def each(self, points):
        return np.array([self(x) for x in points])


def load(name, folder=RESULTS):
    """The stored runs of one optimizer, by KEY."""
    path = folder / f"{name}.jsonl"
    runs = map(json.loads, path.read_text().splitlines()) if path.exists() else ()
    return {tuple(run[field] for field in KEY): run for run in runs}


def store(name, run, folder=RESULTS):
    with (folder / f"{name}.jsonl").open("a") as file:
        file.write(json.dumps(run, separators=(",", ":")) + "\n")


def score(runs, evaluations=np.inf):
    """The share of all targets that the runs reached within so many evaluations."""
    reached = sum(hit <= evaluations for run in runs for hit in run["hits"])
    return reached / (len(runs) * len(TARGETS))

"""A problem of COCO's suites that keeps its own score."""

import contextlib
import tempfile

import cocoex
import numpy as np

TARGETS = np.logspace(2, -8, 51)


class BudgetSpent(Exception):
    """Ends an optimizer from within its objective."""


class Problem:
    """Notes the evaluation at which each target was first reached: a whole curve in 51 numbers.

    The error is COCO's: the excess over the least value plus the summed constraint violation.
    """

    def __init__(self, suite, function, dim, instance, budget):
        options = f"dimensions: {dim} function_indices: {function}"
        self._suite = cocoex.Suite(suite, f"instances: {instance}", options)
        self._coco = coco = self._suite.get_problem(0)
        # COCO gives away the optimum only as a file in the current folder.
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            coco._best_parameter("print")
            self._optimum = coco(np.loadtxt("._bbob_problem_best_parameter.txt"))
        self.dim = dim
        self.budget = budget
        self.low, self.high = coco.lower_bounds, coco.upper_bounds
        self.integers = coco.number_of_integer_variables
        """So many of the variables, the first ones, are integers."""
        self.is_constrained = coco.number_of_constraints > 0
        self.start = coco.initial_solution if self.is_constrained else (self.low + self.high) / 2
        self.evaluations = 0
        self.hits = []
        self.least_feasible_error = np.inf

    @property
    def is_over(self):
        """Once a feasible point has reached the last target, no evaluation can change the score."""
        return self.evaluations == self.budget or self.least_feasible_error <= TARGETS[-1]

    def outcome(self, x):
        """The value and then the constraints, for one evaluation."""
        if self.is_over:
            raise BudgetSpent
        self.evaluations += 1
        x = np.asarray(x, dtype=float)
        value = float(self._coco(x))
        constraints = self._coco.constraint(x) if self.is_constrained else np.empty(0)
        violation = np.maximum(constraints, 0.0).sum()
        error = max(value - self._optimum, 0.0) + violation
        if not violation:
            self.least_feasible_error = min(self.least_feasible_error, error)
        while len(self.hits) < len(TARGETS) and error <= TARGETS[len(self.hits)]:
            self.hits.append(self.evaluations)
        return np.array([value, *constraints])

    def __call__(self, x):
        return float(self.outcome(x)[0])


def score(runs, evaluations=np.inf):
    """The share of all targets that the runs reached within so many evaluations."""
    reached = sum(hit <= evaluations for run in runs for hit in run["hits"])
    return reached / (len(runs) * len(TARGETS))

"""35 engineering, laboratory and tuning problems from the package `bocode`, to be minimized."""

import functools
import os
import time

import numpy as np

GROUPS = {
    "design": (
        "ReactivityModel", "AgNP", "P3HT", "AutoAM", "RobotPush", "PD4CartPole", "CEC2020_p31",
        "CrossedBarrel", "Wing",
    ),
    "limits": (
        "CEC2020_p3", "CEC2020_p15", "CEC2020_p16", "CEC2020_p21", "CEC2020_p24", "CEC2020_p25",
        "CEC2020_p28", "Car", "CantileverBeam", "HeatExchanger", "PressureVessel", "HelicalSpring",
        "SteppedCantileverBeam", "Truss10D", "Truss25D", "PEARL",
    ),
    "tuning": (
        "Bayesmark_DT_breast", "Bayesmark_DT_wine", "Bayesmark_SVM_wine", "LCBenchFashionMNIST",
        "LCBenchHiggs", "LCBenchVehicle", "HPOB_5891_3891", "HPOB_5906_9970", "HPOB_6767_9967",
        "HPOB_5965_9946",
    ),
}  # fmt: skip
SETS = {
    "all": [name for group in GROUPS.values() for name in group],
    "development": [name for group in GROUPS.values() for name in group[1::2]],
    "confirmation": [name for group in GROUPS.values() for name in group[::2]],
    **GROUPS,
}
"""Choices in the design of `rdim-plus` are made on `development` only."""
TOLERANCE = 1e-6


class BudgetSpent(Exception):
    pass


@functools.cache
def _load(name):
    # PD4CartPole would start worker processes for episodes that take a millisecond.
    os.environ["JOBLIB_MULTIPROCESSING"] = "0"
    import bocode

    return bocode.get_problem(name)()


class Problem:
    """One run's view of it. A variable with a list of values is given by its index in the list."""

    def __init__(self, name, budget, seed):
        self._source, self.budget = _load(name), budget
        kinds = self._source.resolved_variable_types()
        self.lists = {i: sorted(kind) for i, kind in enumerate(kinds) if not isinstance(kind, str)}
        self.is_whole = np.array([kind != "continuous" for kind in kinds])
        self.low, self.high = np.array(self._source.bounds, dtype=float).T
        for axis, values in self.lists.items():
            self.low[axis], self.high[axis] = 0, len(values) - 1
        self.low[self.is_whole] = np.ceil(self.low[self.is_whole])
        self.high[self.is_whole] = np.floor(self.high[self.is_whole])
        self.limits = self._source.num_constraints
        self.values = []
        """Of each evaluation in turn; infinite where it is not feasible."""
        self.seconds = 0.0
        np.random.seed(seed)  # noqa: NPY002 RobotPush draws its noise from this generator.

    def from_unit(self, shares):
        """From [0, 1] in each coordinate, where each whole value has an equal cell."""
        cells = np.floor(self.low + shares * (self.high - self.low + 1))
        x = np.where(self.is_whole, cells, self.low + shares * (self.high - self.low))
        return x.clip(self.low, self.high)

    def __call__(self, x):
        """The value, and the constraints, which are met at or below 0."""
        import torch

        if len(self.values) == self.budget:
            raise BudgetSpent
        started = time.process_time()
        row = [self.lists[i][round(v)] if i in self.lists else v for i, v in enumerate(x)]
        goals, margins = self._source.evaluate(torch.tensor([row], dtype=torch.float64))
        value, margins = -goals.item(), margins[0].numpy() - TOLERANCE
        self.values.append(value if np.isfinite(value) and (margins <= 0).all() else np.inf)
        self.seconds += time.process_time() - started
        return value, margins

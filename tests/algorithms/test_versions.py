"""An algorithm whose proposals change needs a new `version`: stored runs and benchmarks rely on it.

After raising it, record the proposals again: python -m tests.algorithms.test_versions NAME [AIM]
"""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

from rdim_dist.algorithms import ranking, registry
from rdim_dist.algorithms.contract import Told
from rdim_dist.problem.space import Space

RECORDS = Path(__file__).parent / "proposals"
SEARCHES = [
    *((name, "value") for name in registry.NAMES),
    ("rdim-plus", "front"),
    ("rdim-plus", "fit"),
]
DIM, BATCH, BUDGET = 3, 8, 40
TOLERANCE = 2e-3
TIES = BATCH - 1
"""So many proposals may differ, since rounding decides between candidates that are nearly tied."""


def outcomes(first_id, points, aim):
    x, y, z = points.T
    residuals = np.column_stack([3 * (y - x**2), x - 0.4, np.sin(2 * z + x) - 0.3, y * z + 0.2])
    values, constraints = (residuals**2).sum(axis=1), (x + y + z - 0.4)[:, None]
    goals = np.column_stack([values, ((points + 0.5) ** 2).sum(axis=1)])
    return Told(
        first_id + np.arange(len(points)),
        points,
        values,
        constraints,
        ranking.score(values, constraints),
        goals=goals if aim == "front" else None,
        residuals=residuals if aim == "fit" else None,
    )


def proposals(name, aim, recorded=None):
    """The algorithm is told the recorded points, so that rounding errors cannot build up."""
    kind = registry.find(name, aim)
    algorithm = kind(Space.vector([(-1.0, 1.0)] * DIM).box, BATCH, kind.options_type(), BUDGET, 1)
    batches = []
    while (first := algorithm.told) < BUDGET:
        batches.append(algorithm.ask()[: BUDGET - first].round(6))
        told = batches[-1] if recorded is None else recorded[first : first + len(batches[-1])]
        algorithm.tell(outcomes(first, told, aim))
    return np.concatenate(batches)


@pytest.mark.parametrize(("name", "aim"), SEARCHES)
def test_proposals_change_only_with_the_version(name, aim):
    record = json.loads((RECORDS / f"{name}-{aim}.json").read_text())
    again = f"python -m tests.algorithms.test_versions {name} {aim}"
    assert record["version"] == registry.find(name, aim).version, f"Record it again: {again}"
    recorded = np.array(record["points"])
    differing = np.abs(proposals(name, aim, recorded) - recorded).max(axis=1) > TOLERANCE
    assert differing.sum() <= TIES, f"Raise its version, if that one is released. Then: {again}"


def write_record(name, aim="value"):
    record = {"version": registry.find(name, aim).version, "points": proposals(name, aim).tolist()}
    (RECORDS / f"{name}-{aim}.json").write_text(json.dumps(record, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    write_record(*sys.argv[1:])

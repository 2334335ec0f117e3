"""Every role of an output gives the same run on Ray as inline."""

import numpy as np
import pytest

import rdim_dist
from tests.running import trace

pytestmark = pytest.mark.usefixtures("started_ray")

SPACE = {
    "a": {"low": 0, "high": 2, "step": 0.05},
    "b": {"values": [0.5, 1, 2.2]},
    "c": {"low": 0, "high": 1, "when": "b > 0.5"},
}
ROLES = {
    "constraints": {"goals": {"size": "maximize"}, "constraints": ["cost <= 2", "a <= b"]},
    "front": {"goals": {"size": "maximize", "cost": "minimize"}},
    "match": {"match": {"curve": [1, 2.5, 3.5]}},
    "noisy": {"goals": {"cost": "minimize"}, "noisy": True},
}


@pytest.mark.parametrize("name", ROLES)
def test_sync_runs_agree_and_async_ones_finish(tmp_path, name):
    def design(x, seed):
        a, b, c = x["a"], x["b"], x.get("c", 0)
        return {
            "size": a + b,
            "cost": a * a + b + c + seed % 7 * (name == "noisy"),
            "curve": a * np.arange(3) + c,
        }

    earlier = [{"a": 1, "b": 1, "c": 0, "size": 2, "cost": 2, "curve": [0, 1, 2]}]
    arguments = {"seed": 1, "swarm_size": 6, "pass_seed": True, "history": earlier, **ROLES[name]}
    for backend in ("inline", "ray"):
        rdim_dist.minimize(
            design, SPACE, 18, backend=backend, output=tmp_path / backend, **arguments
        )
    assert trace(tmp_path / "ray") == trace(tmp_path / "inline")
    result = rdim_dist.minimize(design, SPACE, 14, mode="async", **arguments)
    assert (result.success, result.nfev, len(result.history["id"])) == (True, 14, 15)

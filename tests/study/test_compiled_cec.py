"""The quick way to the paper's rows makes the product's runs, on the official functions."""

import shutil

import numpy as np
import pytest

from rdim_dist.algorithms import registry
from rdim_dist.config.reader import Document
from rdim_dist.study.plan import make_plan
from rdim_dist.study.runner import one_run

minionpy = pytest.importorskip("minionpy")

from benchmarks.paper import compiled_cec, direct  # noqa: E402


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
@pytest.mark.parametrize("dim", [30, 50, 100])
def test_the_compiled_functions_are_the_official_ones(dim):
    rng = np.random.default_rng(dim)
    for function in range(1, 31):
        optima = compiled_cec.components(function, dim)["shift"][:, :dim]
        far = rng.uniform(-100, 100, (12, dim))
        near = optima[0] + far * np.logspace(-12, -1, len(far))[:, None]
        rows = np.vstack([far, near, optima, np.zeros(dim)])
        official = minionpy.CEC2014Functions(function, dim)(rows.tolist())
        assert compiled_cec.cec2014(rows, function) == pytest.approx(official, rel=1e-8), function


@pytest.mark.parametrize("name", registry.NAMES)
def test_a_direct_run_is_the_products(name, tmp_path):
    objective = {"builtin": "cec2014", "args": {"function": 4, "dim": 10}}
    study = {"algorithms": [name], "problems": [{"objective": objective}], "seeds": [7]}
    budget = 301 if name == registry.DEFAULT else 3001
    plan = make_plan(Document(study | {"budget": budget}), str(tmp_path))
    problem = plan.problem(next(plan.cells()))
    official = problem.objective.load()
    best = direct.best_row(problem, lambda rows: official(rows, None))
    assert best.tolist() == one_run(problem).x

import os
import runpy
from collections import Counter
from pathlib import Path

import numpy as np
import ray
from sklearn.base import BaseEstimator, clone

import rdim_dist
from rdim_dist.integrations import RdimSearchCV

EXAMPLES = Path(__file__).parents[2] / "examples/integrations"


def test_the_data_of_a_search_reaches_each_worker_once(started_ray, tmp_path):
    arrivals = tmp_path / "arrivals"

    def arrive(rows):
        with arrivals.open("a") as file:
            file.write(f"{os.getpid()}\n")
        return rows

    class Data(list):
        def __reduce__(self):
            return arrive, (list(self),)

    class Parabola(BaseEstimator):
        def __init__(self, alpha=1.0):
            self.alpha = alpha

        def fit(self, X, y=None):
            return self

        def score(self, X, y=None):
            return -((self.alpha - np.mean(X)) ** 2)

    data = Data([[1.0], [2.0], [3.0]])
    search = RdimSearchCV(Parabola(), {"alpha": [0, 9]}, n_iter=16, cv=3, random_state=0)
    options = {"output": tmp_path / "run"}
    on_ray = clone(search).set_params(n_jobs=2, options=options).fit(data)
    workers = set(rdim_dist.load(tmp_path / "run").history["worker"])
    received = Counter(map(int, arrivals.read_text().split()))
    assert os.getpid() not in workers and len(workers) <= 4
    assert {received[worker] for worker in workers} == {1}
    here = search.fit(data)
    assert on_ray.cv_results_["params"] == here.cv_results_["params"]


def test_the_tune_example_runs(started_ray):
    assert ray.is_initialized(), "Tune would start a Ray of its own"
    example = runpy.run_path(EXAMPLES / "with_ray_tune.py", run_name="__main__")
    assert (len(example["results"]), example["results"].num_errors) == (20, 0)
    assert example["best"].metrics["loss"] < 0.3

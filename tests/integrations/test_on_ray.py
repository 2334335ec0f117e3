import os
import runpy
from collections import Counter
from pathlib import Path

import numpy as np
import ray
from ray import tune
from ray.tune.schedulers import HyperBandScheduler
from sklearn.base import BaseEstimator, clone

import rdim_dist
from rdim_dist.integrations import RdimSearchCV, RdimSearcher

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


def test_hyperband_stops_trials_and_the_search_learns_their_values(started_ray, tmp_path):
    class Training(tune.Trainable):
        def step(self):
            return {"loss": self.config["model"]["x"]}

        def reset_config(self, config):
            return True

        def save_checkpoint(self, folder):
            return {}

        def load_checkpoint(self, checkpoint):
            pass

    searcher = RdimSearcher(seed=1)
    results = tune.Tuner(
        Training,
        param_space={"model": tune.choice([{"x": tune.uniform(0, 1)}, {"x": tune.uniform(1, 2)}])},
        tune_config=tune.TuneConfig(
            search_alg=searcher,
            scheduler=HyperBandScheduler(max_t=4, reduction_factor=2),
            metric="loss",
            mode="min",
            num_samples=4,
            reuse_actors=True,
        ),
        run_config=tune.RunConfig(storage_path=str(tmp_path), verbose=0),
    ).fit()
    told = [value for _, value in searcher._search.told]
    assert len(told) == 4 and sorted(told) == sorted(each.metrics["loss"] for each in results)


def test_the_tune_example_runs(started_ray):
    assert ray.is_initialized(), "Tune would start a Ray of its own"
    example = runpy.run_path(EXAMPLES / "with_ray_tune.py", run_name="__main__")
    assert (len(example["results"]), example["results"].num_errors) == (20, 0)
    assert example["best"].metrics["loss"] < 0.3

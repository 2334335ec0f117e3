"""`RdimSearcher` as the search algorithm of Ray Tune. It needs the extra `tune`."""

import math
import tempfile

from ray import tune

from rdim_dist.integrations import RdimSearcher


def train(config):
    """Stands for a training run, which is best at a rate of 0.003 with 3 layers."""
    rate, layers = config["rate"], config["model"]["layers"]
    return {"loss": math.log10(rate / 3e-3) ** 2 + 0.1 * (layers - 3) ** 2}


with tempfile.TemporaryDirectory() as storage:
    results = tune.Tuner(
        train,
        param_space={"rate": tune.loguniform(1e-5, 1e-1), "model": {"layers": tune.randint(1, 7)}},
        tune_config=tune.TuneConfig(
            search_alg=RdimSearcher(seed=1),
            metric="loss",
            mode="min",
            num_samples=20,
            max_concurrent_trials=2,
            reuse_actors=True,
        ),
        run_config=tune.RunConfig(storage_path=storage, verbose=0),
    ).fit()
    best = results.get_best_result()
print(best.config, best.metrics["loss"])

import pytest
from ray import tune

from rdim_dist import InputError
from rdim_dist.integrations import RdimSearcher

LINE = {"x": tune.uniform(-1, 1)}


def searcher(space=LINE, samples=30, mode="min", metric="loss", **options):
    searcher = RdimSearcher(seed=1, **options)
    searcher.set_search_properties(metric, mode, space, num_samples=samples)
    return searcher


def drive(searcher, report, at_once=3):
    """As Tune does, with trials that end out of order."""
    configs, running = [], []
    while (config := searcher.suggest(str(len(configs)))) != searcher.FINISHED:
        if config is not None:
            running.append(len(configs))
            configs.append(config)
        if config is None or len(running) == at_once:
            number = running.pop(len(configs) % len(running))
            result = report(configs[number])
            searcher.on_trial_complete(str(number), result, error=result is None)
    return configs


@pytest.mark.parametrize(("mode", "sign"), [("min", 1), ("max", -1)])
def test_it_finds_the_best_despite_failed_trials(mode, sign):
    def report(config):
        return None if config["x"] < -0.5 else {"eval": {"loss": sign * (config["x"] - 0.3) ** 2}}

    configs = drive(searcher(mode=mode, metric="eval/loss"), report)
    assert len(configs) == 30 and min(abs(config["x"] - 0.3) for config in configs) < 1e-3


def test_it_takes_the_values_that_tune_would_sample():
    space = {
        "whole": tune.randint(1, 4),
        "net": {"sizes": [tune.qrandint(10, 30, 10), 7], "shape": tune.choice([(1, 2), None])},
        "step": tune.quniform(0.25, 1.0, 0.25),
        "log": tune.lograndint(1, 3),
        "rate": tune.loguniform(1e-9, 1),
    }
    configs = drive(searcher(space, 60, algorithm="rdim-pso"), lambda config: {"loss": 0})
    assert {config["whole"] for config in configs} == {1, 2, 3}
    assert {tuple(config["net"]["sizes"]) for config in configs} == {(10, 7), (20, 7), (30, 7)}
    assert {config["net"]["shape"] for config in configs} == {(1, 2), None}
    assert {config["step"] for config in configs} == {0.25, 0.5, 0.75, 1.0}
    assert {config["log"] for config in configs} == {1, 2}
    assert sum(config["rate"] < 1e-3 for config in configs) > 15


def test_it_finishes_when_the_space_is_used_up():
    configs = drive(searcher({"n": tune.randint(0, 4)}), lambda config: {"loss": config["n"]})
    assert sorted(config["n"] for config in configs) == [0, 1, 2, 3]


def test_ranges_inside_a_choice_are_searched():
    options = [{"rate": tune.uniform(1, 2)}, (0, (tune.choice([tune.randint(5, 7)]), 0)), None]
    configs = drive(
        searcher({"a": tune.choice(options)}, algorithm="rdim-pso"), lambda c: {"loss": 0}
    )
    rates = [c["a"]["rate"] for c in configs if isinstance(c["a"], dict)]
    assert len(set(rates)) > 1 and all(1 <= rate <= 2 for rate in rates)
    others = [c["a"] for c in configs if not isinstance(c["a"], dict)]
    assert len(others) == 3 and set(others) == {(0, (5, 0)), (0, (6, 0)), None}


def test_a_trial_stopped_while_paused_counts_with_its_last_report():
    stopped, finished = searcher(), searcher()
    for name in map(str, range(20)):
        config = stopped.suggest(name)
        assert config == finished.suggest(name)
        result = {"loss": config["x"] ** 2}
        stopped.on_trial_result(name, {"loss": 9})
        stopped.on_trial_result(name, result)
        stopped.on_trial_complete(name)
        finished.on_trial_complete(name, result)


@pytest.mark.parametrize("result", [{"trial_id": "a", "done": True}, {"other": 1}, {"loss": "x"}])
def test_a_trial_without_a_value_does_not_hold_up_the_rest(result):
    batched = searcher(algorithm="cso", swarm_size=4)
    assert len(drive(batched, lambda c: result if c["x"] < 0 else {"loss": c["x"]})) == 30


def test_a_reused_searcher_starts_afresh():
    reused = searcher(samples=4)
    drive(reused, lambda config: {"loss": 1})
    reused.set_search_properties("gain", "max", {"n": tune.randint(0, 99)}, num_samples=5)
    assert [list(c) for c in drive(reused, lambda config: {"gain": 1})] == [["n"]] * 5


@pytest.mark.parametrize("algorithm", ["rdim-plus", "cso"])
def test_a_searcher_restored_into_a_new_experiment_adds_new_trials(tmp_path, algorithm):
    space = {"n": tune.randint(0, 9)}
    first, second = searcher(space, 5, algorithm=algorithm, swarm_size=4), RdimSearcher()
    configs = drive(first, lambda config: {"loss": config["n"]})
    first.save_to_dir(tmp_path)
    second.restore_from_dir(tmp_path)
    with pytest.raises(InputError, match="another param_space"):
        second.set_search_properties("loss", "min", LINE, num_samples=4)
    second.set_search_properties("loss", "min", space, num_samples=4)
    configs += drive(second, lambda config: {"loss": config["n"]})
    assert sorted(config["n"] for config in configs) == list(range(9))


def test_an_algorithm_of_whole_batches_waits_for_each():
    batched = searcher(algorithm="cso", swarm_size=4)
    assert [batched.suggest(name) is None for name in "abcde"] == [False] * 4 + [True]
    assert len(drive(searcher(algorithm="cso", swarm_size=4), lambda c: {"loss": c["x"]})) == 30


def test_a_restored_searcher_goes_on_alike(tmp_path):
    first, second = searcher({"x": tune.quniform(-1, 1, 0.001)}), RdimSearcher()
    for name in "abcdefghijkl":
        first.on_trial_complete(name, {"loss": first.suggest(name)["x"] ** 2})
    first.suggest("running")
    first.save_to_dir(tmp_path)
    second.restore_from_dir(tmp_path)
    for each in (first, second):
        each.on_trial_complete("running", {"loss": 0.5})
    assert [first.suggest(name) for name in "xyz"] == [second.suggest(name) for name in "xyz"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"space": {"x": tune.randn()}}, "x has no bounded range"),
        ({"space": {"x": tune.grid_search([1, 2])}}, "x has no bounded range"),
        ({"space": {"x": tune.sample_from(lambda _: 1)}}, "x has no bounded range"),
        ({"space": {"x": 1}}, "nothing to search"),
        ({"samples": -1}, "budget="),
        ({"mode": None}, "mode="),
        ({"metric": "los"}, "Did you mean loss"),
    ],
)
def test_mistakes_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        drive(searcher(**options), lambda config: {"loss": 1})

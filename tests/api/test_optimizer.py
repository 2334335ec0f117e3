import pickle

import pytest

import rdim_dist

BOX = [(-1, 1)] * 3


@pytest.mark.parametrize("algorithm", ["rdim-pso", "rdim-plus", "tlbo"])
def test_gives_the_search_of_minimize_in_any_order_of_telling(algorithm):
    options = {"algorithm": algorithm, "swarm_size": 10, "seed": 3}
    optimizer = rdim_dist.Optimizer(BOX, 75, **options)
    while trials := optimizer.ask():
        for trial in reversed(trials):
            optimizer.tell(trial, trial.x @ trial.x)
        optimizer = pickle.loads(pickle.dumps(optimizer))
    expected = rdim_dist.minimize(lambda x: x @ x, BOX, 75, backend="inline", **options)
    assert optimizer.done and optimizer.result.nfev == 75
    assert optimizer.result.x.tolist() == expected.x.tolist()


def test_trials_one_at_a_time_with_failures():
    optimizer = rdim_dist.Optimizer(BOX, 30, seed=1)
    held_back = optimizer.ask(1)[0]
    while trials := optimizer.ask(1):
        optimizer.tell(trials[0], ValueError("spilt") if trials[0].id == 5 else 1.0)
    assert not optimizer.done
    optimizer.tell(held_back, 0.5)
    assert (optimizer.done, optimizer.result.fun, optimizer.result.nfail) == (True, 0.5, 1)


def test_wrong_tell_loses_nothing():
    optimizer = rdim_dist.Optimizer(BOX, 30, seed=1)
    trial = optimizer.ask()[0]
    with pytest.raises(rdim_dist.InputError, match="returned None"):
        optimizer.tell(trial, None)
    optimizer.tell(trial, 2)
    with pytest.raises(rdim_dist.InputError, match="once"):
        optimizer.tell(trial, 1)
    assert optimizer.result.fun == 2

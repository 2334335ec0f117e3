import random

from benchmarks.engine.kills import BLOWS, FAULTS, battered_run, three_nodes


def test_blows_at_random_moments_cost_only_the_evaluations_in_flight(tmp_path):
    with three_nodes() as cluster:
        counts = battered_run(cluster, tmp_path, "rdim-pso", iter(BLOWS), random.Random(1))
    # A blow counts only once its victim is seen to be dead, frozen or cut off.
    assert {blow: counts[blow] for blow in BLOWS} == dict.fromkeys(BLOWS, 1)
    assert {fault: counts[fault] for fault in FAULTS} == dict.fromkeys(FAULTS, 0)
    assert counts["calls"] > counts["stored"] == 200

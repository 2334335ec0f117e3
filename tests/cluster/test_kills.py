import random

from benchmarks.kills import battered_run, three_nodes


def test_kills_at_random_moments_lose_and_repeat_nothing(tmp_path):
    victims = ["worker", "actor", "node", "driver"]
    with three_nodes() as cluster:
        counts = battered_run(cluster, tmp_path, "rdim-plus", iter(victims), random.Random(1), 300)
    assert counts["actor"] == counts["node"] == 1
    assert counts["lost"] == counts["repeated"] == counts["different"] == 0

import numpy as np
import pytest

from rdim_dist.algorithms import ranking
from rdim_dist.algorithms.contract import Told
from rdim_dist.problem.space import Space
from rdim_dist.search.thinning import without_stale_cluster


@pytest.mark.parametrize(("slope", "kept"), [(0, 44), (1, 5)])
def test_a_cluster_on_a_slope_is_thinned_and_one_at_a_minimum_is_kept(slope, kept):
    cluster = np.random.default_rng(1).normal(0, 1e-4, (40, 2))
    points = np.vstack([cluster, [[1, 1], [1, -1], [-1, 1], [-1, -1]]])
    values, none = (points**2).sum(axis=1) + slope * points[:, 0], np.empty((44, 0))
    told = Told(np.arange(44), points, values, none, ranking.score(values, none))
    thinned = without_stale_cluster(told, Space.vector([(-1, 1)] * 2).box)
    assert len(thinned.ids) == kept and thinned.values.min() == values.min()

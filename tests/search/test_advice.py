import pytest

from rdim_dist.search import advice


@pytest.mark.parametrize(
    ("algorithm", "mode", "remedy"),
    [
        ("rdim-plus", "sync", "Set execution.mode: async"),
        ("rdim-pso", "sync", "Lower execution.workers"),
        ("rdim-pso", "async", "Lower execution.workers"),
    ],
)
def test_more_workers_than_particles_get_a_remedy_that_a_resume_allows(algorithm, mode, remedy):
    assert remedy in advice.on_capacity(algorithm, mode, 8, 9)
    assert advice.on_capacity(algorithm, mode, 8, 8) is None


def test_async_rdim_plus_feeds_any_number_of_workers():
    assert advice.on_capacity("rdim-plus", "async", 8, 100) is None

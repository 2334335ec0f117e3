import pytest

from rdim_dist.cluster import resources
from rdim_dist.config.schema import EvaluationSection

NODE = {"Alive": True, "Resources": {"CPU": 8, "GPU": 2, "licence": 2, "memory": 10e9}}


@pytest.mark.parametrize(
    ("request_", "fitting"),
    [
        ({"gpus": 0.6}, 2),
        ({"gpus": 0.4}, 4),
        ({"gpus": 1 / 3}, 6),
        ({"gpus": 2}, 1),
        ({"cpus": 0.6}, 13),
        ({"resources": {"licence": 0.6}}, 3),
        ({"resources": {"memory": 4e9}}, 2),
    ],
)
def test_only_a_share_of_a_device_must_come_from_one_unit(request_, fitting):
    assert resources.slots([NODE], EvaluationSection(**request_)) == fitting


def test_a_large_file_of_the_same_size_is_told_from_its_older_version(tmp_path):
    from rdim_dist.cluster.bootstrap import mark

    (tmp_path / "old").write_bytes(bytes(3_000_000))
    (tmp_path / "new").write_bytes(bytes(2_999_999) + b"1")
    assert mark(tmp_path / "old") != mark(tmp_path / "new")

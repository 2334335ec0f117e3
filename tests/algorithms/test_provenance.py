"""The digest that keys stored benchmark rows."""

import shutil

import pytest

from benchmarks import provenance

MODULE = "rdim_dist.algorithms.baselines.jaya"


@pytest.mark.parametrize(
    ("file", "old", "new", "changes"),
    [
        ("baselines/jaya.py", "Rao (2016)", "Rao", False),
        ("baselines/jaya.py", "# The published rule", "\n# The rule", False),
        ("swarm.py", "Base classes", "The base classes", False),
        ("baselines/cso.py", "paper_size = 100", "paper_size = 99", False),
        ("baselines/jaya.py", "paper_size = 40", "paper_size = 41", True),
        ("swarm.py", "WIDTH = 2.0", "WIDTH = 2.5", True),
        ("ranking.py", "np.less(", "np.less_equal(", True),
    ],
)
def test_only_the_code_that_an_algorithm_runs_changes_its_digest(tmp_path, file, old, new, changes):
    folder = tmp_path / "rdim_dist" / "algorithms"
    shutil.copytree(provenance.ROOT / "rdim_dist" / "algorithms", folder)
    text = (folder / file).read_text()
    assert old in text
    (folder / file).write_text(text.replace(old, new))
    assert (provenance.of_module(MODULE, tmp_path) != provenance.of_algorithm("jaya")) == changes

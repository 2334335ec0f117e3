import os

import pytest

from tests.cluster.slurm_stand_in import Site


@pytest.fixture
def site(tmp_path_factory, monkeypatch):
    """A stand-in for SLURM on the PATH. Its jobs end with the test."""
    site = Site(tmp_path_factory.mktemp("slurm"))
    monkeypatch.setenv("PATH", f"{site.install()}{os.pathsep}{os.environ['PATH']}")
    yield site
    site.close()

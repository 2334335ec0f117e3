"""Every Ray in the tests is on loopback, with its own temporary folder and token."""

import os
import shutil
import tempfile

import pytest
from hypothesis import settings

pytest_plugins = ["tests.quick"]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _own_ray_folder():
    # Ray's socket paths end at 107 bytes, so pytest's own temporary folder is too deep.
    folder = tempfile.mkdtemp(prefix="rd", dir="/tmp")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RAY_TMPDIR", folder)
        for name in [name for name in os.environ if name == "RAY_ADDRESS" or "SLURM" in name]:
            patch.delenv(name)
        yield
    shutil.rmtree(folder, ignore_errors=True)


@pytest.fixture(scope="module")
def started_ray():
    """Ray, already started in this process, with 4 CPUs. Runs join it."""
    import ray

    from rdim_dist.cluster import ray_private

    with ray_private.loopback_only():
        ray.init("local", num_cpus=4, include_dashboard=False, resources=ray_private.NO_TPU_PROBE)
        yield
        ray.shutdown()

"""Real multi-node Ray clusters on loopback, for the tests and the benchmarks."""

import contextlib

from ray.cluster_utils import Cluster

from rdim_dist.cluster import ray_private


@contextlib.contextmanager
def loopback_cluster(resources=None, **head):
    """Within it, child processes inherit the token and the settings that keep Ray on loopback."""
    with ray_private.loopback_only():
        cluster = Cluster()
        try:
            add_node(cluster, resources, include_dashboard=False, **head)
            yield cluster
        finally:
            cluster.shutdown()


def add_node(cluster, resources=None, **options):
    return cluster.add_node(resources=ray_private.NO_TPU_PROBE | (resources or {}), **options)

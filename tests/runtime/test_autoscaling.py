"""A head with no CPU and no workers, under Ray's fake multi-node provider."""

import signal

import pytest

from tests.runtime.clusters import Cluster
from tests.runtime.unruly import DOZES

SWITCHES = (
    "use_node_id_as_ip",
    "disable_node_updaters",
    "disable_launch_config_check",
    "foreground_node_launch",  # or the autoscaler miscounts the nodes that are starting
)
UNUSED_LISTS = (
    "cluster_synced_files",
    "initialization_commands",
    "setup_commands",
    "head_setup_commands",
    "worker_setup_commands",
    "head_start_ray_commands",
    "worker_start_ray_commands",
)
WORKER = {"CPU": 1, "object_store_memory": 100_000_000}


@pytest.fixture
def cluster(compiled):
    cluster = Cluster(
        {
            "cluster_name": "test",
            "max_workers": 4,
            "idle_timeout_minutes": 5,
            **{key: {} for key in ("auth", "file_mounts")},
            **{key: [] for key in UNUSED_LISTS},
            "provider": {"type": "fake_multinode"} | dict.fromkeys(SWITCHES, True),
            "head_node_type": "ray.head.default",
            "available_node_types": {
                "ray.head.default": {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0},
                "worker": {"resources": WORKER, "node_config": {}, "max_workers": 4},
            },
        }
    )
    yield cluster
    cluster.remove()


@pytest.mark.extended
def test_an_empty_cluster_grows_for_a_portfolio_and_a_busy_one_for_the_cpus_asked(cluster, start):
    runs = []
    for options in ([f"{DOZES}:replicas=2"], [f"{DOZES}:replicas=auto", "--cpus", 2]):
        runs.append(start("--heuristic", *options, "--address", cluster.address, env=cluster.env))
        runs[-1].wait_for(lambda r: sum(bool(a["trials"]) for a in r["actors"]) == 2)
    actors = [actor for running in runs for actor in running.end(signal.SIGTERM)["actors"]]
    assert len({actor["node"] for actor in actors}) == len(actors) == 4

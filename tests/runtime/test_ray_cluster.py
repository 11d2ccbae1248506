"""A real head and worker, made with `ray start` on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from roadef_ray.runtime.hosting import private_ray
from tests.support import COMMAND, MEDIUM, ROOT, SMALL, file_cost, run, wait_until

RAY = str(Path(sys.executable).with_name("ray"))
MAY_JOIN = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1"}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Cluster:
    def __init__(self):
        self.folder = private_ray.make_folder()
        self.env = private_ray.local_environment(self.folder)
        port, self.dashboard_port = free_port(), free_port()
        self.address = f"127.0.0.1:{port}"
        self.nodes = []
        self.add_node(
            "--head",
            f"--port={port}",
            f"--dashboard-port={self.dashboard_port}",
            f"--ray-client-server-port={free_port()}",
            f"--temp-dir={self.folder}",
        )

    def add_node(self, *options):
        log = Path(self.folder, f"node-{len(self.nodes)}.log")
        command = [RAY, "start", "--block", "--num-cpus=1", "--object-store-memory=100000000"]
        command += ["--min-worker-port=0", "--max-worker-port=0"]
        command += [f"--dashboard-agent-listen-port={free_port()}"]
        with log.open("w") as output:
            node = subprocess.Popen(
                [
                    *command,
                    *(options or [f"--address={self.address}", "--node-ip-address=127.0.0.2"]),
                ],
                env=self.env | {"PYTHONUNBUFFERED": "1"} | ({} if options else MAY_JOIN),
                cwd=self.folder,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        self.nodes.append(node)
        wait_until(lambda: node.poll() is not None or "Ray runtime started" in log.read_text())
        assert node.poll() is None, log.read_text()
        return node

    def kill(self, node):
        private_ray.kill_session(node.pid)
        node.wait()

    def python(self, script, *arguments):
        command = [sys.executable, "-c", script, self.address, *map(str, arguments)]
        done = subprocess.run(command, env=self.env, capture_output=True, text=True, timeout=200)
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()[-1]

    def living_actors(self):
        listing = f"s.list_actors('http://127.0.0.1:{self.dashboard_port}', limit=1000)"
        names = f"[a.name for a in {listing} if a.state != 'DEAD' and a.name[:1] != '_']"
        return json.loads(
            self.python(f"import json, ray.util.state as s; print(json.dumps({names}))")
        )


@pytest.fixture(scope="module")
def cluster(compiled):
    cluster = Cluster()
    yield cluster
    for node in cluster.nodes:
        cluster.kill(node)
    private_ray.remove(cluster.nodes[0].pid, cluster.folder)


@pytest.fixture
def worker(cluster):
    node = cluster.add_node()
    yield node
    cluster.kill(node)


def test_a_job_can_be_submitted(cluster, tmp_path):
    names = [path.name for path in SMALL]
    solve = [*COMMAND, "solve", *names, "-o", tmp_path / "out", "--iterations", "3000000"]
    submit = [RAY, "job", "submit", f"--address=http://127.0.0.1:{cluster.dashboard_port}"]
    submit += ["--working-dir", SMALL[0].parent, "--"]
    done = subprocess.run(
        [*submit, *solve], env=cluster.env, capture_output=True, text=True, timeout=200
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert file_cost(SMALL, tmp_path / "out") < file_cost(SMALL, SMALL[1])


def test_a_wrong_address_token_or_size_is_explained_and_leaves_the_output(cluster, tmp_path):
    (output := tmp_path / "out").write_text("precious")
    for options, changes, message in [
        (["--address", f"127.0.0.1:{free_port()}"], {}, "Connection refused"),
        (["--address", "ray://127.0.0.1:1"], {}, "HOST:PORT"),
        (["--address", f"127.0.0.1:{cluster.dashboard_port}"], {}, "no Ray head answered"),
        (["--address", cluster.address], {"RAY_AUTH_TOKEN": "0" * 64}, "token is missing or wrong"),
        (["--heuristic", "vns:replicas=9"], {"RAY_ADDRESS": cluster.address}, "needs 9 CPUs"),
    ]:
        done = run("solve", *SMALL, "-o", output, *options, env=cluster.env | changes)
        assert (done.returncode, message in done.stderr) == (2, True), done.stderr
        assert output.read_text() == "precious"


def test_another_version_of_ray_is_explained(cluster, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import ray\nray.__version__ = '2.0.0'\n")
    env = cluster.env | {"PYTHONPATH": str(tmp_path)}
    done = run("solve", *SMALL, "-o", tmp_path / "out", "--address", cluster.address, env=env)
    assert done.returncode == 2
    assert "Version mismatch" in done.stderr and "Traceback" not in done.stderr


def test_the_api_uses_the_callers_ray_and_leaves_it_running(cluster):
    script = """
import sys, ray, roadef_ray as rr
ray.init(sys.argv[1])
class Mine(rr.Heuristic):
    def run(self, context):
        context.record(answer=42)
bystander = ray.remote(type("Bystander", (), {"ping": lambda self: "alive"})).remote()
instance = rr.read_instance(*sys.argv[2:])
assert rr.solve(instance, portfolio=[Mine()]).actors[0].figures == {"answer": 42}
result = rr.solve(instance, portfolio=["vns"], iterations=10**6)
assert result.cost < result.initial_cost
print(ray.get(bystander.ping.remote()))
"""
    assert cluster.python(script, *SMALL) == "alive"


def test_the_pool_wakes_subscribers_bounds_their_backlog_and_merges_bursts(cluster):
    assert cluster.python((ROOT / "tests/runtime/pool_on_ray.py").read_text()) == "checked"


def test_a_users_module_reaches_nodes_that_lack_it(cluster, tmp_path):
    source = "import roadef_ray as rr\nclass Mine(rr.Heuristic):\n  def run(s, c): c.record(x=7)\n"
    (tmp_path / "mine.py").write_text(source)
    script = """
import os, sys, ray, roadef_ray as rr
ray.init(sys.argv[1])
sys.path.append(sys.argv[2])  # after the workers' path is fixed, so they cannot find the module
result = rr.solve(rr.read_instance(*sys.argv[3:]), portfolio=["mine:Mine"])
print(result.actors[0].figures)
"""
    assert cluster.python(script, tmp_path, *SMALL) == "{'x': 7.0}"


def test_a_run_fills_new_nodes_and_survives_their_loss(cluster, start):
    running = start("--address", cluster.address, env=cluster.env)
    assert len(running.wait_for_search()["actors"]) == 1
    worker = cluster.add_node()
    both = running.wait_for_search(actors=2)
    assert len({actor["node"] for actor in both["actors"]}) == 2
    cluster.kill(worker)
    trials = both["actors"][0]["trials"]
    running.wait_for(
        lambda r: r["seconds"] > both["seconds"] + 8 and r["actors"][0]["trials"] > trials
    )
    result = running.end(signal.SIGTERM)
    assert file_cost(MEDIUM, running.output) == result["cost"] <= both["cost"]


def test_two_runs_share_the_cluster_and_each_removes_only_its_own(cluster, worker, start):
    runs = [
        start("--heuristic", name, "--address", cluster.address, env=cluster.env)
        for name in ("vns", "tabu")
    ]
    for running in runs:
        running.wait_for_search()
    first = runs[0].end(signal.SIGTERM)
    assert {entry["finder"] for entry in first["history"]} <= {"start", "vns-0"}
    assert sorted(name.partition("/")[2] for name in cluster.living_actors()) == ["pool", "tabu-0"]
    os.kill(runs[1].process.pid, signal.SIGKILL)
    wait_until(lambda: not cluster.living_actors())

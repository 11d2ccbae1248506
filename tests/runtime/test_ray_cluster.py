"""A real head and worker, made with `ray start` on loopback."""

import json
import os
import shutil
import signal
import subprocess

import psutil
import pytest

from tests.runtime.clusters import RAY, Cluster, free_port
from tests.support import COMMAND, MEDIUM, ROOT, SMALL, file_cost, invoke, is_gone, run, wait_until


@pytest.fixture(scope="module")
def cluster(compiled):
    cluster = Cluster()
    yield cluster
    cluster.remove()


@pytest.fixture
def worker(cluster):
    node = cluster.add_node()
    yield node
    cluster.kill(node)


def job(cluster, verb, *arguments):
    command = [RAY, "job", verb, f"--address=http://127.0.0.1:{cluster.dashboard_port}", *arguments]
    done = subprocess.run(command, env=cluster.env, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("where", [[], ["--address", "local", "--cpus", "1"]])
def test_a_job_with_a_working_directory_runs_and_can_be_stopped(cluster, tmp_path, where):
    name, result = tmp_path.name, tmp_path / "result.json"
    solve = [*COMMAND, "solve", *(path.name for path in SMALL), "--heuristic", "vns", *where]
    options = ["--no-wait", "--submission-id", name, "--working-dir", SMALL[0].parent]
    job(cluster, "submit", *options, "--", *solve, "--run-dir", tmp_path)
    wait_until(
        lambda: result.exists() and "vns-0" in str(json.loads(result.read_text())["history"])
    )
    job(cluster, "stop", name)
    ended = json.loads(result.read_text())
    assert ended["stop_reason"] == "interrupted"
    assert file_cost(SMALL, tmp_path / "solution.txt") == ended["cost"] < ended["initial_cost"]
    assert "solution in" in job(cluster, "logs", name)


def test_a_machine_that_is_no_node_is_told_the_way_out(cluster, tmp_path):
    token = shutil.copy(cluster.env["RAY_AUTH_TOKEN_PATH"], tmp_path)
    script = 'mount -t tmpfs none "$0" && exec "$@"'
    elsewhere = ["unshare", "--mount", "sh", "-c", script, cluster.folder]
    if run("--version", prefix=elsewhere).returncode:
        pytest.skip("needs the right to mount a file system")
    options = ["-o", tmp_path / "out", "--address", cluster.address]
    env = cluster.env | {"RAY_AUTH_TOKEN_PATH": token}
    done = run("solve", *SMALL, *options, prefix=elsewhere, env=env)
    assert done.returncode == 2
    assert "not one of its nodes" in done.stderr and "ray job submit" in done.stderr


def test_a_caller_in_a_task_or_an_actor_lends_its_cpu(cluster, worker):
    script = """
import sys, threading, ray, roadef_ray as rr
ray.init(sys.argv[1])
def searchers(files):
    result = rr.solve(rr.read_instance(*files), 60, portfolio="j33", iterations=10**6)
    return [result.stop_reason, *(actor.name for actor in result.actors if actor.trials)]
class Caller:
    def call(self, files):
        return searchers(files)
in_task = ray.get(ray.remote(searchers).remote(sys.argv[2:]))
caller = ray.remote(num_cpus=1)(Caller).remote()
print(*in_task, *ray.get(caller.call.remote(sys.argv[2:])))
"""
    assert cluster.python(script, *SMALL).split() == 2 * ["iterations", "vns-0", "annealing-0"]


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


def test_a_plan_is_searched_on_the_cluster(cluster, tmp_path):
    invoke("generate", tmp_path / "c.yaml", "--processes", 400, "--machines", 40)
    (tmp_path / "c.yaml").write_text((tmp_path / "c.yaml").read_text() + "tolerance: 0%")
    (tmp_path / "short.yaml").write_text("{iterations: 3000000, heuristics: [adaptive]}")
    options = ["c.yaml", "--goal", "even", "-c", "short.yaml", "--address"]
    done = run("plan", *options, cluster.address, "--json", env=cluster.env, cwd=tmp_path)
    assert done.returncode == 0 and json.loads(done.stdout)["batches"], done.stderr
    assert (
        "Connection refused"
        in run("plan", *options, f"127.0.0.1:{free_port()}", cwd=tmp_path).stderr
    )


def test_a_run_fills_new_nodes_shuns_another_release_and_survives_a_loss(cluster, start, tmp_path):
    running = start("--address", cluster.address, env=cluster.env)
    assert len(running.wait_for_search()["actors"]) == 1
    family = psutil.Process(cluster.nodes[0].pid).children(recursive=True)
    actors = [p for p in family if not is_gone(p) and "HeuristicActor" in " ".join(p.cmdline())]
    assert {actor.nice() for actor in actors} == {os.nice(0)}

    (tmp_path / "sitecustomize.py").write_text("import roadef_ray\nroadef_ray.__version__ = '9'")
    other = cluster.add_node(PYTHONPATH=str(tmp_path))
    running.wait_for(lambda r: "has roadef-ray 9 " in str(r["actors"][-1]["error"]))
    worker = cluster.add_node()
    both = running.wait_for_search(actors=2)
    assert len({actor["node"] for actor in both["actors"]} - {None}) == 2
    cluster.kill(other)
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

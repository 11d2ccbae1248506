"""A real head and worker, made with `ray start` on loopback."""

import json
import os
import shutil
import signal
import subprocess

import psutil
import pytest

from tests.runtime.clusters import RAY, Cluster, ask_dashboard, free_port
from tests.runtime.unruly import DOZES, UNRULY
from tests.support import COMMAND, MEDIUM, ROOT, SMALL, file_cost, invoke, is_gone, run, wait_until


@pytest.fixture(scope="module")
def cluster(compiled):
    cluster = Cluster()
    yield cluster
    cluster.remove()


@pytest.fixture
def on_cluster(cluster, start):
    return lambda *arguments, **env: start(
        *arguments, "--address", cluster.address, env=cluster.env | env
    )


def job(cluster, path, method="GET"):
    return json.loads(ask_dashboard(f"{cluster.dashboard}/api/jobs/{path}", cluster.token, method))


@pytest.mark.parametrize(
    "where", [[], pytest.param(["--address", "local", "--cpus", "1"], marks=pytest.mark.extended)]
)
def test_a_job_with_a_working_directory_runs_and_can_be_stopped(cluster, tmp_path, where):
    name, result = tmp_path.name, tmp_path / "result.json"
    solve = [*COMMAND, "solve", *(path.name for path in SMALL), "--heuristic", "vns", *where]
    options = ["--no-wait", "--submission-id", name, "--working-dir", SMALL[0].parent]
    submit = [RAY, "job", "submit", f"--address={cluster.dashboard}", *options]
    subprocess.run([*submit, "--", *solve, "--run-dir", tmp_path], env=cluster.env, check=True)
    wait_until(
        lambda: result.exists() and "vns-0" in str(json.loads(result.read_text())["history"])
    )
    asked = ["steer", tmp_path, "--extend", 60, "--address", cluster.address]
    assert "extended" in run(*asked, env=cluster.env).stdout
    job(cluster, f"{name}/stop", "POST")
    wait_until(lambda: job(cluster, name)["status"] == "STOPPED")
    ended = json.loads(result.read_text())
    assert ended["stop_reason"] == "interrupted"
    assert file_cost(SMALL, tmp_path / "solution.txt") == ended["cost"] < ended["initial_cost"]
    assert "solution in" in job(cluster, f"{name}/logs")["logs"]


@pytest.mark.extended
def test_a_run_is_reached_through_its_cluster_where_its_socket_is_out_of_sight(cluster, on_cluster):
    running = on_cluster("--heuristic", DOZES)
    name = running.wait_for_search()["name"]
    script = """
import sys, tempfile, threading, roadef_ray as rr
tempfile.tempdir = tempfile.mkdtemp(dir=sys.argv[2])
run = rr.attach(address=sys.argv[1])
run.stop("Dozes-0"), run.add("tests.runtime.unruly:Counts")
while not run.status()["actors"][1]["trials"]:
    pass
threading.Timer(1, run.finish).start()
print(run.name, run.result().stop_reason)
"""
    assert cluster.python(script, cluster.folder) == f"{name} interrupted"
    assert [actor["state"] for actor in running.end()["actors"]] == ["stopped", "finished"]


def test_a_machine_that_is_no_node_is_told_the_way_out(cluster, tmp_path):
    token = shutil.copy(cluster.token, tmp_path)
    script = 'mount -t tmpfs none "$0" && exec "$@"'
    elsewhere = ["unshare", "--mount", "sh", "-c", script, cluster.folder]
    if run("--version", prefix=elsewhere).returncode:
        pytest.skip("needs the right to mount a file system")
    options = ["-o", tmp_path / "out", "--address", cluster.address]
    env = cluster.env | {"RAY_AUTH_TOKEN_PATH": token}
    done = run("solve", *SMALL, *options, prefix=elsewhere, env=env)
    assert done.returncode == 2
    assert "not one of its nodes" in done.stderr and "ray job submit" in done.stderr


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


@pytest.fixture
def fatal_shutdown(tmp_path):
    """The environment of a process that dies when it disconnects, as Ray's sometimes do."""
    source = """
import atexit, os, signal, ray
@atexit.register
def shutdown():
    if ray.is_initialized():
        os.kill(os.getpid(), signal.SIGKILL)
ray.shutdown = shutdown
"""
    (tmp_path / "sitecustomize.py").write_text(source)
    return {"PYTHONPATH": str(tmp_path)}


def test_a_crash_at_the_disconnect_does_not_fail_a_finished_run(on_cluster, fatal_shutdown):
    running = on_cluster("--heuristic", DOZES, "--iterations", 1, **fatal_shutdown)
    assert running.end()["stop_reason"] == "iterations"


def test_a_crash_at_the_disconnect_does_not_fail_a_change(cluster, on_cluster, fatal_shutdown):
    running = on_cluster("--heuristic", DOZES)
    running.wait_for_search()
    env = cluster.env | fatal_shutdown | {"PYTHONUNBUFFERED": ""}
    done = run("steer", "--extend", 60, "--address", cluster.address, env=env)
    assert done.returncode == 0 and "extended" in done.stdout, done.stderr
    assert running.end(signal.SIGTERM)["time_limit"] == 260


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


def test_a_run_that_ends_before_its_actor_does_reports_no_failed_task(cluster, tmp_path):
    script = """
import os, sys, time, ray, roadef_ray as rr
from tests.runtime.unruly import Hangs
ray.init(sys.argv[1])
run = rr.start(rr.read_instance(*sys.argv[3:]), portfolio=[Hangs(sign=sys.argv[2])])
while not os.path.exists(sys.argv[2]):
    time.sleep(0.1)
run.finish()
reason = run.result().stop_reason
time.sleep(3)  # for Ray's messages to arrive
print(reason)
"""
    assert cluster.python(script, tmp_path / "sign", *SMALL) == "interrupted"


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


@pytest.mark.extended
def test_a_plan_is_searched_on_the_cluster(cluster, tmp_path):
    invoke("generate", tmp_path / "c.yaml", "--processes", 400, "--machines", 40)
    (tmp_path / "c.yaml").write_text((tmp_path / "c.yaml").read_text() + "tolerance: 0%")
    (tmp_path / "short.yaml").write_text("{iterations: 3000000, heuristics: [adaptive]}")
    options = ["c.yaml", "--goal", "even", "-c", "short.yaml", "--address"]
    command = [*COMMAND, "plan", *options, cluster.address, "--json", "-q"]
    planning = subprocess.Popen(command, env=cluster.env, cwd=tmp_path, stdout=subprocess.PIPE)
    try:
        wait_until(lambda: "adaptive-0" in str(cluster.living_actors()))
        wait_until(lambda: not cluster.living_actors())
        # It would spend the rest of its five minutes on a proof.
        planning.send_signal(signal.SIGINT)
        stdout, _ = planning.communicate(timeout=90)
    finally:
        planning.kill()
    assert planning.returncode == 0 and json.loads(stdout)["batches"]
    assert (
        "Connection refused"
        in run("plan", *options, f"127.0.0.1:{free_port()}", cwd=tmp_path).stderr
    )


def test_the_run_fails_when_no_heuristic_is_left(on_cluster):
    running = on_cluster("--heuristic", f"{UNRULY}:Raises")
    stdout, _ = running.process.communicate(timeout=90)
    assert running.process.returncode == 1
    assert "no heuristic is left" in running.stderr
    assert file_cost(MEDIUM, running.output) == json.loads(stdout)["cost"]
    assert json.loads(stdout)["output"] == str(running.output)


@pytest.mark.extended
def test_one_actor_with_a_seed_and_a_budget_gives_the_same_file(on_cluster):
    files = []
    for _ in range(2):
        running = on_cluster("--cpus", 1, "-s", 5, "--iterations", 20_000_000)
        result = running.end()
        assert result["stop_reason"] == "iterations" and result["cost"] < result["initial_cost"]
        files.append(running.output.read_text())
    assert files[0] == files[1]


def test_a_run_fills_a_new_node_and_survives_its_loss(cluster, on_cluster):
    running = on_cluster("--heuristic", f"{DOZES}:replicas=auto")
    assert len(running.wait_for_search()["actors"]) == 1
    family = psutil.Process(cluster.nodes[0].pid).children(recursive=True)
    actors = [p for p in family if not is_gone(p) and "HeuristicActor" in " ".join(p.cmdline())]
    assert {actor.nice() for actor in actors} == {os.nice(0)}

    worker = cluster.add_node()
    both = running.wait_for_search(actors=2)
    assert len({actor["node"] for actor in both["actors"]} - {None}) == 2
    cluster.kill(worker)
    trials = running.wait_for_search()["actors"][0]["trials"]
    running.wait_for(lambda result: result["actors"][0]["trials"] > trials)
    result = running.end(signal.SIGTERM)
    assert file_cost(MEDIUM, running.output) == result["cost"] <= both["cost"]


@pytest.fixture
def release_9(tmp_path):
    """The environment of a process that has another release."""
    (tmp_path / "sitecustomize.py").write_text("import roadef_ray\nroadef_ray.__version__ = '9'")
    return {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}


@pytest.mark.extended
def test_a_run_keeps_to_the_nodes_that_have_its_release(cluster, on_cluster, release_9):
    brief = ["--iterations", 1, "--heuristic"]
    refused = on_cluster(*brief, DOZES, **release_9)
    assert refused.process.wait(90) == 2 and "no node can take the run" in refused.stderr
    assert not refused.folder.exists()

    other = cluster.add_node(**release_9)
    try:
        # One of the two lands on the other node, and must then wait for the head's CPU.
        usual = on_cluster(*brief, f"{DOZES}:replicas=2").end()
        newer = on_cluster(*brief, DOZES, **release_9).end()
    finally:
        cluster.kill(other)
    assert "has roadef-ray 9 " in str([actor["error"] for actor in usual["actors"]])
    for result in (usual, newer):
        (note,) = result["notes"]
        assert note.startswith("a node is avoided") and result["stop_reason"] == "iterations"
        assert all(actor["trials"] and actor["node"] not in note for actor in result["actors"])


CALLERS = """
import sys, threading, ray, roadef_ray as rr
ray.init(sys.argv[1])
def searchers(files):
    result = rr.solve(rr.read_instance(*files), 60, portfolio="j33", iterations=10**6)
    assert result.actors[0].node == ray.get_runtime_context().get_node_id()
    return [result.stop_reason, *(actor.name for actor in result.actors if actor.trials)]
class Caller:
    def call(self, files):
        return searchers(files)
in_task = ray.get(ray.remote(searchers).remote(sys.argv[2:]))
caller = ray.remote(num_cpus=1)(Caller).remote()
print(*in_task, *ray.get(caller.call.remote(sys.argv[2:])))
"""

RIVALS = """
import sys, time, ray, roadef_ray as rr
ray.init(sys.argv[1])
def searchers(files):
    while ray.available_resources().get("CPU"):
        time.sleep(0.1)
    result = rr.solve(rr.read_instance(*files), 150, portfolio="j33", iterations=10**6)
    return sum(bool(actor.trials) for actor in result.actors), "share the 1" in str(result.notes)
outcomes = ray.get([ray.remote(searchers).remote(sys.argv[2:]) for _ in range(2)])
print(*(count for count, _ in outcomes), any(shares for _, shares in outcomes))
"""


class TestWithTwoNodes:
    @pytest.fixture(scope="class", autouse=True)
    @staticmethod
    def worker(cluster):
        node = cluster.add_node()
        yield
        cluster.kill(node)

    @pytest.mark.extended
    def test_a_caller_in_a_task_or_an_actor_lends_its_cpu(self, cluster):
        assert cluster.python(CALLERS, *SMALL).split() == 2 * ["iterations", "vns-0", "annealing-0"]

    def test_two_callers_that_hold_every_cpu_do_not_starve_each_other(self, cluster):
        assert cluster.python(RIVALS, *SMALL) == "2 2 True"

    @pytest.mark.extended
    def test_replicas_are_reserved_together_and_a_spare_actor_gives_way(self, on_cluster):
        greedy = on_cluster("--heuristic", f"{DOZES}:replicas=auto")
        greedy.wait_for_search(actors=2)
        pair = on_cluster("--heuristic", f"{DOZES}:replicas=2")
        pair.wait_for(lambda result: "waiting until the cluster has 2" in str(result["notes"]))
        single = on_cluster("--heuristic", DOZES, "--iterations", 1).end()
        assert single["actors"][0]["trials"]
        assert {actor["state"] for actor in pair.wait_for(bool)["actors"]} == {"pending"}
        assert "Dozes-1 stops, as another run" in str(greedy.end(signal.SIGTERM)["notes"])
        pair.wait_for_search(actors=2)
        pair.end(signal.SIGTERM)

    @pytest.mark.extended
    def test_two_runs_share_the_cluster_and_each_removes_only_its_own(self, cluster, on_cluster):
        runs = [on_cluster("--heuristic", name) for name in (DOZES, "tabu")]
        for running in runs:
            running.wait_for_search()
        first = runs[0].end(signal.SIGTERM)
        assert {entry["finder"] for entry in first["history"]} <= {"start", "Dozes-0"}
        living = sorted(name.partition("/")[2] for name in cluster.living_actors())
        assert living == ["pool", "tabu-0"]
        os.kill(runs[1].process.pid, signal.SIGKILL)
        wait_until(lambda: not cluster.living_actors())


@pytest.mark.extended
def test_an_experiment_outlives_a_node_and_retries_its_run(cluster, tmp_path):
    portfolios = {"a": {"heuristics": [{"name": f"{UNRULY}:Waits", "folder": str(tmp_path)}]}}
    keys = {"instances": str(SMALL[0]), "portfolios": portfolios, "seeds": "1-3", "time_limit": 150}
    (path := tmp_path / "e.yaml").write_text(json.dumps(keys))
    options = ["bench", path, "--out", tmp_path / "out", "--address", cluster.address]
    node = cluster.add_node()
    process = subprocess.Popen([*COMMAND, *options], env=cluster.env, cwd=ROOT)
    try:
        wait_until(lambda: len(list(tmp_path.glob("waits-*"))) == 2)
        cluster.kill(node)
        (tmp_path / "go").touch()
        assert process.wait(120) == 1
    finally:
        process.kill()
    done = run(*options, env=cluster.env, cwd=ROOT)
    assert done.returncode == 0 and "making 1 run " in done.stderr, done.stderr
    wait_until(lambda: not cluster.living_actors())

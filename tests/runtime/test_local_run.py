import contextlib
import ipaddress
import json
import os
import re
import shutil
import signal
import subprocess
import urllib.error
import urllib.request
from pathlib import Path

import psutil
import pytest
from filelock import FileLock

from roadef_ray.kernels.jit.cache import cache_folder
from tests.runtime.clusters import ask_dashboard, listed
from tests.runtime.unruly import DOZES
from tests.support import MEDIUM, SMALL, file_cost, is_gone, run, wait_until

NEEDLESS = r"/(dashboard|monitor|log_monitor)\.py"


def is_loopback(text):
    address = ipaddress.ip_address(text)
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


@pytest.fixture
def tracing(tmp_path):
    """A prefix that logs each address which a command's processes use. Signals still reach it."""
    calls = "trace=connect,bind,sendto,sendmsg,sendmmsg"
    prefix = ["strace", "-DDD", "-f", "--seccomp-bpf", "-s0", "-e", calls, "-o", tmp_path / "trace"]
    return prefix if shutil.which("strace") and not subprocess.call([*prefix, "true"]) else []


def assert_only_loopback(tracing):
    if not tracing:
        pytest.skip("all else holds, but following the connections needs strace")
    pattern = r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"'
    lines = tracing[-1].read_text().splitlines()
    seen = {address: line for line in lines for address in re.findall(pattern, line)}
    assert seen and not [line for address, line in seen.items() if not is_loopback(address)]


def press_ctrl_c(running):
    os.killpg(running.process.pid, signal.SIGINT)
    return running.end()


def terminate_the_whole_tree(running):
    for process in running.family():
        with contextlib.suppress(psutil.NoSuchProcess):
            process.terminate()
    return running.end(signal.SIGTERM)


def test_two_runs_at_once_keep_to_loopback_stop_on_signals_and_clean_up(start, tracing):
    runs = [
        start("--cpus", 1, "--heuristic", DOZES),
        start("--cpus", 1, prefix=tracing, start_new_session=True),
    ]
    folders = set()
    for running in runs:
        running.wait_for_search()
        family = [process for process in running.family() if not is_gone(process)]
        (actor,) = (each for each in family if "ray::HeuristicActor" in " ".join(each.cmdline()))
        assert not [each for each in family if re.search(NEEDLESS, " ".join(each.cmdline()))]
        assert actor.nice() == os.nice(0)
        folders.add(Path(family[0].environ()["HOME"]))
        assert all(folder.stat().st_mode & 0o077 == 0 for folder in folders)
        sockets = [c for p in family if not is_gone(p) for c in p.net_connections()]
        listening = {c.laddr.ip for c in sockets if c.status == psutil.CONN_LISTEN}
        assert listening and all(map(is_loopback, listening))
    assert not runs[0].wait_for_search()["actors"][0]["restarts"]
    first = terminate_the_whole_tree(runs[0])
    runs[1].wait_for(lambda result: result["seconds"] > first["seconds"] + 1)
    second = press_ctrl_c(runs[1])
    for running, result in zip(runs, (first, second), strict=True):
        assert result["stop_reason"] == "interrupted"
        assert file_cost(MEDIUM, running.output) == result["cost"] < result["initial_cost"]
    assert [actor["restarts"] for actor in second["actors"]] == [0]
    assert len(folders) == 2 and not any(folder.exists() for folder in folders)
    assert_only_loopback(tracing)


def test_the_dashboard_wants_its_token_shows_the_actors_and_keeps_to_loopback(start, tracing):
    running = start("--dashboard", "-c", "j33", "--cpus", 2, prefix=tracing)
    running.wait_for_search(actors=2)
    url, token = re.search(r"dashboard: (\S+) .*cat (\S+)\)", running.stderr).groups()
    assert url.startswith("http://127.0.0.1:")
    with pytest.raises(urllib.error.HTTPError, match="401"):
        ask_dashboard(f"{url}/api/v0/actors")

    actors = listed(url, token, "actors")
    pids = {each["name"].partition("/")[2]: each["pid"] for each in actors}
    assert set(pids) == {"pool", "vns-0", "annealing-0"}
    assert "annealing-0 " in (table := str(actors)) and "cooling=0.97" in table
    wait_until(lambda: "HeuristicActor: annealing" in str(listed(url, token, "tasks")))
    live = re.search(r"live report: (\S+)", running.stderr)[1]
    assert "vns-0" in ask_dashboard(live)
    assert live.partition("token=")[2] not in (running.folder / "result.json").read_text()

    session = Path(token).parent / "ray/session_latest"
    for name, words in {
        "pool": ["best_cost=", "quality_size=", "diverse_size="],
        "vns-0": ["k_max=100", "best_cost=", "trials_per_second=", " k="],
        "annealing-0": ["cooling=0.97", " temperature="],
    }.items():
        (log,) = session.glob(f"logs/worker-*-{pids[name]}.err")
        wait_until(lambda log=log, words=words: all(word in log.read_text() for word in words))
        assert re.search(r"^\d\d:\d\d:\d\d .*best_cost=", log.read_text(), re.M)

    discovery = Path(token).parent / "ray/prom_metrics_service_discovery.json"
    targets = wait_until(
        lambda: discovery.exists() and json.loads(discovery.read_text())[0]["targets"]
    )
    wanted = ["roadef_pool_best_cost", "roadef_actor_trials_per_second", "roadef_actor_temperature"]

    def exported():
        text = ask_dashboard(f"http://{targets[0]}/metrics", token)
        return all(f"ray_{name}" in text for name in wanted)

    wait_until(exported)
    assert running.end(signal.SIGTERM)["stop_reason"] == "interrupted"
    assert_only_loopback(tracing)


@pytest.mark.slow
def test_a_limit_too_short_for_ray_or_the_compiler_says_what_used_the_time(tmp_path):
    cold = os.environ | {"ROADEF_RAY_CACHE": str(tmp_path / "cache")}
    done = run("-t", 3, "-p", SMALL[0], "-i", SMALL[1], "-o", tmp_path / "out", "-name", env=cold)
    assert done.returncode == 0
    assert done.stdout.startswith("roadef-ray\ncost")
    assert "the time ran out before an actor could search" in done.stderr
    assert "s loading and reading" in done.stderr
    assert "went into compiling kernels" in done.stderr.splitlines()[-1]
    assert file_cost(SMALL, tmp_path / "out") == file_cost(SMALL, SMALL[1])


def test_actors_search_while_the_last_kernel_compiles_and_the_compiler_ends_with_them(
    start, tmp_path
):
    cache = shutil.copytree(cache_folder(), tmp_path / "cache" / cache_folder().name)
    for path in [*cache.glob("estimate-*.done"), *cache.glob("*.anneal_with_estimate-*")]:
        path.unlink()
    # Held here, so that the kernel is not ready however slow the machine is.
    with FileLock(cache / "estimate.lock"):
        env = os.environ | {"ROADEF_RAY_CACHE": str(cache.parent)}
        running = start("--heuristic", "adaptive", env=env)
        running.wait_for_search()
        compilers = [p for p in running.family() if not is_gone(p) and "estimate" in p.cmdline()]
        assert running.end(signal.SIGTERM)["actors"][0]["trials"]
    assert "compiling kernels, 0 of 1 sets done" in running.stderr
    assert compilers and all(map(is_gone, compilers))
    assert not list(cache.glob("*.anneal_with_estimate-*.nbc"))

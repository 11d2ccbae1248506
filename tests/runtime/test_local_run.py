import ipaddress
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import urllib.error
import urllib.request
from pathlib import Path

import psutil
import pytest

from tests.support import MEDIUM, SMALL, file_cost, is_gone, run, solved, wait_until


def is_loopback(text):
    address = ipaddress.ip_address(text)
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def test_two_runs_at_once_listen_on_loopback_and_clean_up(start):
    runs = [start("--cpus", 1, "-s", seed) for seed in (1, 2)]
    folders = set()
    for running in runs:
        running.wait_for_search()
        folders.add(Path(running.family()[0].environ()["HOME"]))
        assert all(folder.stat().st_mode & 0o077 == 0 for folder in folders)
        sockets = [c for p in running.family() if not is_gone(p) for c in p.net_connections()]
        listening = {c.laddr.ip for c in sockets if c.status == psutil.CONN_LISTEN}
        assert listening and all(map(is_loopback, listening))
    first = runs[0].end(signal.SIGTERM)
    runs[1].wait_for(lambda result: result["seconds"] > first["seconds"] + 1)
    second = runs[1].end(signal.SIGTERM)
    assert [actor["restarts"] for actor in first["actors"] + second["actors"]] == [0, 0]
    assert len(folders) == 2 and not any(folder.exists() for folder in folders)


@pytest.mark.parametrize("options", [[], ["--dashboard"]])
def test_a_local_run_connects_to_nothing_but_loopback(compiled, tmp_path, options):
    isolated = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "-"]
    if not (shutil.which("strace") and shutil.which("unshare")) or subprocess.call(
        [*isolated, "true"]
    ):
        pytest.skip("needs strace, and the right to make a network namespace")
    calls = "trace=connect,bind,sendto,sendmsg,sendmmsg"
    traced = [
        *isolated,
        "strace",
        "-f",
        "--seccomp-bpf",
        "-s0",
        "-e",
        calls,
        "-o",
        tmp_path / "trace",
    ]
    arguments = ["-o", tmp_path / "out", "-t", 120, "--iterations", 60_000_000, *options]
    result = solved(*SMALL, *arguments, prefix=traced)
    assert result["stop_reason"] == "iterations"
    pattern = r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"'
    lines = (tmp_path / "trace").read_text().splitlines()
    seen = {address: line for line in lines for address in re.findall(pattern, line)}
    assert seen and not [line for address, line in seen.items() if not is_loopback(address)]


def test_the_dashboard_wants_its_token_and_shows_the_actors(start):
    running = start("--dashboard", "-c", "j33", "--cpus", 2)
    running.wait_for_search(actors=2)
    url, token = re.search(r"dashboard: (\S+) .*cat (\S+)\)", running.stderr).groups()
    assert url.startswith("http://127.0.0.1:")
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with pytest.raises(urllib.error.HTTPError, match="401"):
        direct.open(f"{url}/api/v0/actors")

    def ask(expression):
        script = f"import json, ray.util.state as s; print(json.dumps({expression}))"
        secrets = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN_PATH": token}
        text = subprocess.check_output([sys.executable, "-c", script], env=os.environ | secrets)
        return json.loads(text)

    actors = ask(f"{{a.name: a.pid for a in s.list_actors({url!r})}}")
    pids = {name.partition("/")[2]: pid for name, pid in actors.items()}
    assert set(pids) == {"pool", "vns-0", "annealing-0"}

    session = Path(token).parent / "ray/session_latest"
    for name, words in {
        "pool": ["best_cost=", "quality_size=", "diverse_size="],
        "vns-0": ["k_max=100", "best_cost=", "trials_per_second=", " k="],
        "annealing-0": ["cooling=0.97", " temperature="],
    }.items():
        (log,) = session.glob(f"logs/worker-*-{pids[name]}.err")
        wait_until(lambda log=log, words=words: all(word in log.read_text() for word in words))

    discovery = Path(token).parent / "ray/prom_metrics_service_discovery.json"
    targets = wait_until(
        lambda: discovery.exists() and json.loads(discovery.read_text())[0]["targets"]
    )
    wanted = ["roadef_pool_best_cost", "roadef_actor_trials_per_second", "roadef_actor_temperature"]

    direct.addheaders = [("Authorization", f"Bearer {Path(token).read_text()}")]

    def exported():
        text = direct.open(f"http://{targets[0]}/metrics").read().decode()
        return all(f"ray_{name}" in text for name in wanted)

    wait_until(exported)


def test_one_actor_with_a_seed_and_a_budget_gives_the_same_file(compiled, tmp_path):
    outputs = [tmp_path / "first", tmp_path / "second"]
    for output in outputs:
        result = solved(*MEDIUM, "-o", output, "--cpus", 1, "-s", 5, "--iterations", 20_000_000)
        assert result["stop_reason"] == "iterations" and result["cost"] < result["initial_cost"]
    assert outputs[0].read_text() == outputs[1].read_text()


def test_a_limit_too_short_for_ray_or_the_compiler_says_what_used_the_time(tmp_path):
    cold = os.environ | {"ROADEF_RAY_CACHE": str(tmp_path / "cache")}
    done = run("-t", 3, "-p", SMALL[0], "-i", SMALL[1], "-o", tmp_path / "out", "-name", env=cold)
    assert done.returncode == 0
    assert done.stdout.startswith("roadef-ray\ncost")
    assert "the time ran out before an actor could search" in done.stderr
    assert "s loading and reading" in done.stderr
    assert file_cost(SMALL, tmp_path / "out") == file_cost(SMALL, SMALL[1])

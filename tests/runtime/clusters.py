"""Ray clusters for tests, made with `ray start` on loopback and ended by their process ids."""

import json
import socket
import subprocess
import sys
import urllib.request
from pathlib import Path

from roadef_ray.runtime.hosting import private_ray
from tests.support import wait_until

RAY = str(Path(sys.executable).with_name("ray"))
MAY_JOIN = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1"}
# Ray would take 20 s to give a node up. A refused connection is sure enough.
QUICK_TO_NOTICE = {"RAY_health_check_initial_delay_ms": "0", "RAY_health_check_period_ms": "300"}
# A Ray process that disconnects may lock a mutex before it is set up, and then aborts if the
# memory held other data (docs/ray.md, "Faults"). With these, glibc hands out only zeroed memory.
ZEROED_MEMORY = {"GLIBC_TUNABLES": "glibc.malloc.perturb=255:glibc.malloc.tcache_count=0"}


def ask_dashboard(url, token=None, method="GET"):
    headers = {"Authorization": f"Bearer {Path(token).read_text()}"} if token else {}
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(urllib.request.Request(url, headers=headers, method=method)) as answer:
        return answer.read().decode()


def listed(dashboard, token, kind):
    answer = ask_dashboard(f"{dashboard}/api/v0/{kind}?limit=1000&detail=true", token)
    return json.loads(answer)["data"]["result"]["result"]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Cluster:
    def __init__(self, autoscaling=None):
        self.folder = private_ray.make_folder()
        self.env = private_ray.local_environment(self.folder) | QUICK_TO_NOTICE | ZEROED_MEMORY
        del self.env["RAY_worker_niceness"]
        port, self.dashboard_port = free_port(), free_port()
        self.address = f"127.0.0.1:{port}"
        self.dashboard = f"http://127.0.0.1:{self.dashboard_port}"
        self.token = self.env["RAY_AUTH_TOKEN_PATH"]
        self.nodes, options = [], []
        if autoscaling:
            autoscaling["provider"]["gcs_address"] = self.address
            (config := Path(self.folder, "autoscaling.yaml")).write_text(json.dumps(autoscaling))
            options = ["--num-cpus=0", f"--autoscaling-config={config}", "--include-dashboard=no"]
            self.env |= {"RAY_FAKE_CLUSTER": "1", "AUTOSCALER_UPDATE_INTERVAL_S": "1"}
        self.add_node(
            "--head",
            f"--port={port}",
            f"--dashboard-port={self.dashboard_port}",
            f"--ray-client-server-port={free_port()}",
            f"--temp-dir={self.folder}",
            *options,
        )

    def remove(self):
        for node in self.nodes:
            private_ray.kill_session(node.pid)
            node.wait()
        private_ray.remove(self.nodes[0].pid, self.folder)

    def add_node(self, *options, **env):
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
                env=self.env | {"PYTHONUNBUFFERED": "1"} | ({} if options else MAY_JOIN) | env,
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
        """Returns once the head has noticed."""
        before = self._living_nodes()
        private_ray.kill_session(node.pid)
        node.wait()
        wait_until(lambda: self._living_nodes() < before)

    def _living_nodes(self):
        return sum(node["state"] == "ALIVE" for node in listed(self.dashboard, self.token, "nodes"))

    def python(self, script, *arguments):
        command = [sys.executable, "-c", script, self.address, *map(str, arguments)]
        done = subprocess.run(command, env=self.env, capture_output=True, text=True, timeout=200)
        assert done.returncode == 0 and "failed" not in done.stdout + done.stderr, done.stderr
        return done.stdout.splitlines()[-1]

    def living_actors(self):
        actors = listed(self.dashboard, self.token, "actors")
        return [a["name"] for a in actors if a["state"] != "DEAD" and a["name"][:1] != "_"]

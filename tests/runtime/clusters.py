"""Ray clusters for tests, made with `ray start` on loopback and ended by their process ids."""

import json
import socket
import subprocess
import sys
from pathlib import Path

from roadef_ray.runtime.hosting import private_ray
from tests.support import wait_until

RAY = str(Path(sys.executable).with_name("ray"))
MAY_JOIN = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1"}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Cluster:
    def __init__(self, autoscaling=None):
        self.folder = private_ray.make_folder()
        self.env = private_ray.local_environment(self.folder)
        del self.env["RAY_worker_niceness"]
        port, self.dashboard_port = free_port(), free_port()
        self.address = f"127.0.0.1:{port}"
        self.nodes, options = [], []
        if autoscaling:
            autoscaling["provider"]["gcs_address"] = self.address
            (config := Path(self.folder, "autoscaling.yaml")).write_text(json.dumps(autoscaling))
            options = ["--num-cpus=0", f"--autoscaling-config={config}"]
            self.env["RAY_FAKE_CLUSTER"] = "1"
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
            self.kill(node)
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

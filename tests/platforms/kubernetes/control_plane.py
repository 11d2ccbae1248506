"""Talking to the real control plane that `test_control_plane.py` starts."""

import contextlib
import json
import os
import subprocess

import pytest
from click.testing import CliRunner

import roadef_ray as rr
from roadef_ray.cli.main import commands
from roadef_ray.platforms.kubernetes.export import COMMAND
from tests.exports import container, of_app, plan_of, thing
from tests.support import wait_until

NAMESPACE = {"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": "x"}}

needs_control_plane = pytest.mark.skipif(
    "ON_CONTROL_PLANE" not in os.environ, reason="these must never reach somebody's own cluster"
)


def kubectl(words, document=None):
    """Validating a document would download the whole schema."""
    command = ["kubectl", *words.split(), *["--validate=false"] * bool(document)]
    done = subprocess.run(command, input=json.dumps(document), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def export():
    return kubectl(COMMAND.removeprefix("kubectl"))


def pods():
    return {p["metadata"]["name"]: p for p in json.loads(kubectl("get pods -A -o json"))["items"]}


def places(app=""):
    return {name: p["spec"].get("nodeName") for name, p in pods().items() if name.startswith(app)}


def wait_for_pods(count):
    def phases():
        return [p["status"]["phase"] for p in pods().values()]

    wait_until(lambda: phases() == ["Running"] * count)


def workload(name, replicas, kind="Deployment", **spec):
    usual = {"containers": [container(cpu="500m")], "nodeSelector": {"pool": "main"}}
    template = {"metadata": {"labels": {"app": name}}, "spec": usual | spec}
    count = {"replicas": replicas} if kind != "DaemonSet" else {}
    made = thing(kind, name, selector=of_app(name), template=template, **count)
    return made | {"apiVersion": "apps/v1"}


def limit(name, app):
    return thing("PodDisruptionBudget", name, selector=of_app(app), maxUnavailable=1)


def has_taints():
    return "roadef-ray" in kubectl("get nodes -o jsonpath={..taints}")


def planned(folder, *flags, status=0):
    script = folder / "moves.sh"
    arguments = ["plan", "-", "--json", "--script", str(script), *map(str, flags)]
    done = CliRunner().invoke(commands, arguments, input=export(), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return json.loads(done.stdout), [script, "--poll", "0.1"]


def script_for(folder, batches, **options):
    (folder / "export.json").write_text(export())
    cluster = rr.read_cluster(folder / "export.json", **options)
    rr.write_script(folder / "moves.sh", plan_of(cluster, batches))
    return [folder / "moves.sh", "--poll", "0.1"]


def outcome(command, status):
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert done.returncode == status and not has_taints(), done.stdout
    return done.stdout


@contextlib.contextmanager
def watched_budgets():
    """Some budget is used up meanwhile, and none is broken."""
    health = 'jsonpath={.status.currentHealthy} {.status.desiredHealthy}{"\\n"}'
    watching = ["kubectl", "get", "pdb", "-A", "--watch", "-o", health]
    with subprocess.Popen(watching, stdout=subprocess.PIPE, text=True) as watch:
        try:
            yield
        finally:
            watch.terminate()
        budgets = [tuple(map(int, line.split())) for line in watch.stdout]
    assert all(healthy >= wanted for healthy, wanted in budgets)
    assert any(healthy == wanted for healthy, wanted in budgets)

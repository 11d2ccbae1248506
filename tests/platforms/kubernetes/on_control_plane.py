"""Against a real API server, scheduler and controllers, which `test_control_plane.py` starts."""

import json
import os
import signal
import subprocess
from collections import Counter
from typing import NamedTuple

import pytest

import roadef_ray as rr
from tests.exports import (
    HOST,
    ZONE,
    apart,
    container,
    expression,
    listing,
    near,
    node,
    node_terms,
    prefers_nodes,
    spread,
    targets,
    thing,
)
from tests.platforms.kubernetes.control_plane import (
    NAMESPACE,
    export,
    has_taints,
    kubectl,
    limit,
    needs_control_plane,
    outcome,
    places,
    planned,
    pods,
    script_for,
    wait_for_pods,
    watched_budgets,
    workload,
)
from tests.support import wait_until

pytestmark = needs_control_plane


@pytest.fixture(scope="module", autouse=True)
def _workloads():
    nodes = [node(f"{z}{n}", z, {"pool": "main"}) for z in "abc" for n in (1, 2)]
    workloads = [
        workload("agent", None, "DaemonSet"),
        workload("web", 3, affinity=apart("web")),
        workload("db", 2, "StatefulSet", affinity=apart("web")),
        workload("even", 3, topologySpreadConstraints=spread("even")),
        workload("cache", 1),
        workload("follower", 1, affinity=near("cache")),
    ]
    budgets = limit("web", "web"), limit("db", "db")
    # The volumes come this early since binding one can take 15 s.
    kubectl("create -f -", listing(NAMESPACE, *nodes, *budgets, *workloads, *volumes()))
    wait_for_pods(16)


def test_a_script_is_interrupted_resumed_and_keeps_its_promises(tmp_path):
    before = places()
    (paired,) = places("cache").values()
    # Each zone must keep a node, for the spread.
    by_zone = {name[0]: name for name in (before["db-0"], paired)}
    drains = [f"--drain={name}" for name in by_zone.values()]
    plan, script = planned(tmp_path, "--goal", "pack", *drains)
    assert "would do in batch 1" in outcome([*script, "--dry-run"], 0) and places() == before

    with watched_budgets():
        with subprocess.Popen(script, stdout=subprocess.PIPE, text=True, process_group=0) as first:
            assert "batch 1 of" in first.stdout.readline()
            os.killpg(first.pid, signal.SIGINT)
            assert first.wait(timeout=90) == 130 and not has_taints()
        output = outcome(script, 0)

    assert "scheduler chose" not in output and "done: all" in output
    promised = before | {move["process"][2:]: move["to"] for b in plan["batches"] for move in b}
    after = places()
    assert Counter((n.split("-")[0], on) for n, on in after.items()) == Counter(
        (n.split("-")[0], on) for n, on in promised.items()
    )
    assert len(plan["emptied"]) >= 2
    assert all(name.startswith("agent") for name, on in after.items() if on in plan["emptied"])
    wait_for_pods(16)
    assert "batch" not in outcome(script, 0)


def test_a_script_stops_for_a_changed_cluster_and_for_a_spent_budget(tmp_path):
    before = places()
    target = next(name for name, count in Counter(before.values()).items() if count == 1)
    script = script_for(tmp_path, [{"x/db-0": target}])
    kubectl(f"cordon {target}")
    assert f"{target}, the target of" in outcome(script, 1)
    kubectl(f"uncordon {target}")
    kubectl("create -f -", thing("Pod", "stray", containers=[container()], nodeName=target))
    assert f"x/stray is new on {target}" in outcome(script, 1)
    script.append("--allow-changes")

    kubectl('patch pdb db -n x --type merge -p {"spec":{"maxUnavailable":0}}')
    assert "held by its budget: x/db-" in outcome([*script, "--timeout", "1"], 1)
    kubectl("create -f -", limit("second", "db"))
    assert "more than one PodDisruptionBudget" in outcome(script, 1)
    assert places("db-0") == {"db-0": before["db-0"]}


def test_a_script_says_when_the_scheduler_chose_another_node(tmp_path):
    stubborn = workload(
        "stubborn",
        1,
        nodeSelector={"pool": "side"},
        tolerations=[{"operator": "Exists"}],
        affinity=prefers_nodes((100, expression(HOST, "In", "liked"))),
    )
    kubectl("create -f -", listing(node("first", labels={"pool": "side"}), stubborn))
    wait_until(lambda: list(places("stubborn").values()) == ["first"])
    kubectl("create -f -", listing(*(node(n, labels={"pool": "side"}) for n in ("liked", "meant"))))
    script = script_for(tmp_path, [{"x/stubborn": "meant"}])
    output = outcome(script, 1)
    assert "the scheduler chose liked, not meant" in output and "1 did not end where" in output
    assert "done" not in output


def test_a_script_parks_a_pod_loses_a_released_one_and_removes_an_old_taint(tmp_path):
    pending = thing("Pod", "pending", containers=[container()], schedulerName="none")
    kubectl("create -f -", pending)
    kubectl("taint node first roadef-ray/steering:PreferNoSchedule")
    home = places("db-1")["db-1"]
    (spare,) = places("stray").values()
    kubectl("delete pdb -n x db second")
    batches = [{"x/db-1": spare, "x/stray": "first", "x/pending": "first"}, {"x/db-1": home}]
    script = script_for(tmp_path, batches, release=["no-controller", "custom-scheduler"])
    output = outcome([*script, "--settle", "0"], 1)
    assert "has left the taint" in output and "x/pending is on no node" in output
    assert output.index(f"arrived: x/db-1 on {spare}") < output.index(f"arrived: x/db-1 on {home}")
    assert "x/pending: the scheduler does not place it" in output and not places("stray")
    kubectl("delete pod -n x pending")


class Fact(NamedTuple):
    """Whether a new pod fits on a node of its own with 1 CPU, beside what is there."""

    fits: bool
    newcomer: dict
    resident: dict | None = None
    status: dict | None = None  # of the resident
    node: dict | None = None


def asking(cpu, **more):
    return {"containers": [container(cpu=cpu, **more)]}


def on_port(**port):
    return {"containers": [container() | {"ports": [{"containerPort": 80, "hostPort": 80} | port]}]}


def claiming(name):
    return {"volumes": [{"name": "v", "persistentVolumeClaim": {"claimName": name}}]}


SIDECAR = container("side", cpu="200m") | {"restartPolicy": "Always"}
TAINTED = {"taints": [{"key": "k", "value": "v", "effect": "NoSchedule"}]}
RESIZING = {"name": "main", "image": "none", "imageID": "", "ready": True, "restartCount": 0} | {
    "resources": {"requests": {"cpu": "800m"}}
}
FACTS = {
    "exact": Fact(True, asking("1e0")),
    "sidecar": Fact(False, asking("801m") | {"initContainers": [SIDECAR]}),
    "init-alone": Fact(True, asking("1") | {"initContainers": [container("i", cpu="1")]}),
    "init-after": Fact(False, {"initContainers": [SIDECAR, container("i", cpu="801m")]}),
    "init-before": Fact(True, {"initContainers": [container("i", cpu="1"), SIDECAR]}),
    "pod-level": Fact(False, asking("100m") | {"resources": {"requests": {"cpu": "1001m"}}}),
    "overhead": Fact(False, asking("901m") | {"runtimeClassName": "heavy"}),
    "resizing": Fact(False, asking("300m"), asking("100m"), {"containerStatuses": [RESIZING]}),
    "finished": Fact(True, asking("1"), asking("1"), {"phase": "Succeeded"}),
    "terminating": Fact(False, asking("1"), asking("1")),
    "pod-count": Fact(False, {}, {}, node={"room": {"cpu": "1", "pods": "1"}}),
    "extended": Fact(
        False, {"containers": [container() | {"resources": {"limits": {"a.b/c": "1"}}}]}
    ),
    "cordoned": Fact(False, {}, node={"unschedulable": True}),
    "tainted": Fact(False, {"tolerations": [{"key": "k", "value": "w"}]}, node=TAINTED),
    "tolerated": Fact(True, {"tolerations": [{"key": "k", "operator": "Exists"}]}, node=TAINTED),
    "port": Fact(False, on_port(hostIP="10.0.0.1"), on_port()),
    "port-address": Fact(True, on_port(hostIP="10.0.0.1"), on_port(hostIP="10.0.0.2")),
    "port-udp": Fact(True, on_port(protocol="UDP"), on_port()),
    "repelled": Fact(False, {}, {"affinity": apart("repelled")}),
    "namespace": Fact(True, {}, {"affinity": apart("namespace", namespaces=["default"])}),
    "volume-near": Fact(True, claiming("near")),
    "volume-far": Fact(False, claiming("far")),
    "volume-label": Fact(False, claiming("label")),
}


def volume_and_claim(name, labels=(), **spec):
    usual = {"accessModes": ["ReadWriteOnce"], "storageClassName": ""}
    csi = {"driver": "none", "volumeHandle": name}
    volume = thing("PersistentVolume", name, capacity={"storage": "1"}, csi=csi, **usual, **spec)
    volume["metadata"]["labels"] = dict(labels)
    wanted = {"requests": {"storage": "1"}}
    return volume, thing("PersistentVolumeClaim", name, volumeName=name, resources=wanted, **usual)


def volumes():
    for name, zone in (("near", "z"), ("far", "y")):
        affinity = {"required": node_terms(expression(ZONE, "In", zone))}
        yield from volume_and_claim(name, nodeAffinity=affinity)
    yield from volume_and_claim("label", {ZONE: "y"})


def test_the_scheduler_agrees_with_the_mapping(tmp_path):
    def bare(name, spec, **metadata):
        made = thing("Pod", name, **{"containers": [container()]} | spec)
        return made | {"metadata": made["metadata"] | {"labels": {"app": name}} | metadata}

    heavy = {"apiVersion": "node.k8s.io/v1", "kind": "RuntimeClass", "metadata": {"name": "heavy"}}
    things = [heavy | {"handler": "h", "overhead": {"podFixed": {"cpu": "100m"}}}]
    for name, fact in FACTS.items():
        things.append(node(name, "z", **{"room": {"cpu": "1"}} | (fact.node or {})))
        if fact.resident is not None:
            things.append(
                bare(f"old-{name}", fact.resident | {"nodeName": name}, finalizers=["a.b/c"])
            )
    kubectl("create -f -", listing(*things))
    wait_until(lambda: all(p["status"]["phase"] == "Running" for p in pods().values()))
    wait_until(lambda: kubectl("get pvc -A").count("Bound") == 3)
    for name, fact in FACTS.items():
        if fact.status:
            patch = json.dumps({"status": fact.status}, separators=(",", ":"))
            kubectl(f"patch pod -n x old-{name} --subresource status --type merge -p {patch}")
    kubectl("delete pod -n x old-terminating --wait=false")

    newcomers = listing(
        *(bare(n, f.newcomer | {"nodeSelector": {HOST: n}}) for n, f in FACTS.items())
    )
    (tmp_path / "new.json").write_text(kubectl("create --dry-run=server -o json -f -", newcomers))
    (tmp_path / "old.json").write_text(export())
    cluster = rr.read_cluster(tmp_path)
    assert not {f"x/{name}" for name in FACTS} & set(cluster.pin_reasons)
    predicted = {name: name in targets(cluster, f"x/{name}") for name in FACTS}

    kubectl("create -f -", newcomers)
    wait_until(lambda: all("conditions" in pod["status"] for pod in pods().values()))
    placed = {name: bool(on) for name, on in places().items() if name in FACTS}
    assert predicted == placed == {name: fact.fits for name, fact in FACTS.items()}

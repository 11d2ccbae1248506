"""Small exports of Proxmox and Kubernetes, and ways to look at the clusters made of them."""

import json

import pytest

import roadef_ray as rr
from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.model import Move
from roadef_ray.cluster.replay import UnsafeStep, replay
from tests.support import SHARED

GI = 2**30
HOST, ZONE = "kubernetes.io/hostname", "topology.kubernetes.io/zone"
REQUIRED = "requiredDuringSchedulingIgnoredDuringExecution"
PREFERRED = "preferredDuringSchedulingIgnoredDuringExecution"
SAMPLES = SHARED / "exports"

needs_samples = pytest.mark.skipif(not SAMPLES.exists(), reason="../shared/exports is absent")


def pve_node(name, **more):
    figures = {"maxcpu": 16, "maxmem": 64 * GI, "cpu": 0, "mem": 0}
    return {"id": f"node/{name}", "type": "node", "node": name, "status": "online"} | figures | more


def guest(vmid, node, kind="qemu", **more):
    row = {"id": f"{kind}/{vmid}", "type": kind, "vmid": vmid, "name": "g", "node": node}
    figures = {"maxcpu": 2, "cpu": 0.25, "maxmem": 8 * GI, "mem": 4 * GI}
    return row | {"status": "running", "template": 0} | figures | more


def pve_rows(*guests, nodes="abc"):
    storage = {"type": "storage", "node": "a", "shared": 1, "content": "images,rootdir"}
    return [*guests, *(pve_node(n) if isinstance(n, str) else n for n in nodes), storage]


def ha_rule(name, resources, **more):
    kind = "node-affinity" if "nodes" in more else "resource-affinity"
    return {"rule": name, "type": kind, "resources": resources} | more


def node(name, zone=None, labels=(), room=(), ready="True", **spec):
    labels = {HOST: name} | ({ZONE: zone} if zone else {}) | dict(labels)
    room = {"cpu": "8", "memory": "32Gi", "pods": "110"} | dict(room)
    status = {"allocatable": room, "conditions": [{"type": "Ready", "status": ready}]}
    metadata = {"name": name, "labels": labels}
    return {
        "apiVersion": "v1",
        "kind": "Node",
        "metadata": metadata,
        "spec": spec,
        "status": status,
    }


def container(name="main", **requests):
    return {"name": name, "image": "none", "resources": {"requests": requests}}


def pod(name, on, owner="ReplicaSet", metadata=(), status=(), **spec):
    """Its label `app` and its controller are named by what comes before the last hyphen."""
    app = name.rpartition("-")[0] or name
    owners = [{"kind": owner, "name": app, "uid": app, "controller": True}] if owner else []
    own = {"name": name, "namespace": "x", "uid": name, "labels": {"app": app}}
    ready = {"phase": "Running", "conditions": [{"type": "Ready", "status": "True"}]}
    return {
        "apiVersion": "v1",
        "kind": "Pod",
        "metadata": own | {"ownerReferences": owners} | dict(metadata),
        "spec": {"containers": [container(cpu="1")]} | ({"nodeName": on} if on else {}) | spec,
        "status": (ready if on else {"phase": "Pending"}) | dict(status),
    }


def thing(kind, name, status=(), **spec):
    version = "policy/v1" if kind == "PodDisruptionBudget" else "v1"
    metadata = {"name": name} | ({} if kind == "PersistentVolume" else {"namespace": "x"})
    parts = {"metadata": metadata, "spec": spec} | ({"status": status} if status else {})
    return {"apiVersion": version, "kind": kind} | parts


def of_app(app):
    return {"matchLabels": {"app": app}}


def budget(name, selector, allowed):
    return thing("PodDisruptionBudget", name, {"disruptionsAllowed": allowed}, selector=selector)


def near(app, key=HOST, kind="podAffinity", **more):
    return {kind: {REQUIRED: [{"labelSelector": of_app(app), "topologyKey": key} | more]}}


def apart(app, key=HOST, **more):
    return near(app, key, "podAntiAffinity", **more)


def prefers_apart(app, key=HOST):
    term = {"labelSelector": of_app(app), "topologyKey": key}
    return {"podAntiAffinity": {PREFERRED: [{"weight": 100, "podAffinityTerm": term}]}}


def prefers_nodes(*wishes):
    """Each is a weight and an expression."""
    terms = [{"weight": n, "preference": {"matchExpressions": [each]}} for n, each in wishes]
    return {"nodeAffinity": {PREFERRED: terms}}


def spread(app, key=ZONE, **more):
    rule = {"maxSkew": 1, "whenUnsatisfiable": "DoNotSchedule", "topologyKey": key}
    return [rule | {"labelSelector": of_app(app)} | more]


def expression(key, operator, *values):
    return {"key": key, "operator": operator, "values": list(values)}


def node_terms(*expressions):
    return {"nodeSelectorTerms": [{"matchExpressions": [each]} for each in expressions]}


def listing(*items):
    return {"apiVersion": "v1", "items": list(items), "kind": "List"}


def stored(folder, *documents):
    """A text is a file of rules, and anything else is JSON."""
    paths = []
    for number, document in enumerate(documents):
        is_text = isinstance(document, str)
        paths.append(folder / f"{number}.{'yaml' if is_text else 'json'}")
        paths[-1].write_text(document if is_text else json.dumps(document))
    return paths


def process(cluster, name):
    (found,) = (each for each in cluster.processes if each.name == name)
    return found


def size(cluster, name):
    pairs = zip(cluster.resources, process(cluster, name).requirement, strict=True)
    return {resource.name: amount * resource.unit for resource, amount in pairs if amount}


def targets(cluster, name):
    """The machines that the process can be moved to, by all of the cluster's rules."""
    mover, found = process(cluster, name), set()
    for number, machine in enumerate(cluster.machines):
        try:
            replay(cluster, [[Move(cluster.processes.index(mover), mover.machine, number)]])
        except UnsafeStep:
            continue
        found.add(machine.name)
    return found


def read(folder, *documents, **options):
    return rr.read_cluster(*stored(folder, *documents), **options)


def plan_of(cluster, batches):
    """A plan with these moves, each from the start of a name to a target."""
    machines, place = [each.name for each in cluster.machines], cluster.placement

    def move(start, target):
        (number,) = (n for n, p in enumerate(cluster.processes) if p.name.startswith(start))
        source, place[number] = place[number], machines.index(target)
        return Move(number, source, place[number])

    moves = [[move(*each) for each in batch.items()] for batch in batches]
    ends = ClusterEvaluation(cluster), ClusterEvaluation(cluster, place)
    return rr.Plan(*ends, moves, least_moves=None, optimal=False, stop_reason=None)

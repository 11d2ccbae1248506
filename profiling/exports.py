"""Time and peak memory of reading a Kubernetes export, as `kubectl -o json` would print it.

python profiling/exports.py 3000 30000 150000
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import msgspec

PODS_PER_NODE, REPLICAS, VARIABLES = 30, 6, 30
HOST, ZONE = "kubernetes.io/hostname", "topology.kubernetes.io/zone"
TIME = "2026-01-01T00:00:00Z"
READ = """
import resource, sys, time
began = time.perf_counter()
import roadef_ray
cluster = roadef_ray.read_cluster(sys.argv[1])
usage = resource.getrusage(resource.RUSAGE_SELF)
print(f"{time.perf_counter() - began:.1f} s, {usage.ru_maxrss / 1024:,.0f} MiB; {cluster}")
"""


def item(kind, name, labels, spec, status, **metadata):
    own = {"name": name, "uid": f"{name:0>36}", "creationTimestamp": TIME, "labels": labels}
    return {
        "apiVersion": "v1",
        "kind": kind,
        "metadata": own | metadata,
        "spec": spec,
        "status": status,
    }


def conditions(*kinds):
    return [{"lastTransitionTime": TIME, "status": "True", "type": kind} for kind in kinds]


def node(number):
    room = {"cpu": "31850m", "memory": "125829120Ki", "pods": "110", "ephemeral-storage": "9e10"}
    images = [{"names": [f"image-{n}@sha256:{n:064}"], "sizeBytes": n} for n in range(50)]
    labels = {HOST: f"node-{number}", ZONE: f"zone-{number % 3}", "pool": f"pool-{number % 7}"}
    spec = {"taints": [{"key": "batch", "effect": "NoSchedule"}]} if number % 50 == 0 else {}
    status = {"allocatable": room, "conditions": conditions("Ready"), "images": images}
    return item("Node", f"node-{number}", labels, spec, status)


def container(name, app, variables):
    requests = {"cpu": f"{50 + app % 40 * 25}m", "memory": f"{128 + app % 23 * 64}Mi"}
    probe = {"httpGet": {"path": "/health", "port": 8080}, "periodSeconds": 10, "timeoutSeconds": 1}
    return {
        "name": name,
        "image": f"{name}-{app}@sha256:{app:064}",
        "env": [{"name": f"SETTING_{n}", "value": f"{app * n:032}"} for n in range(variables)],
        "ports": [{"containerPort": 8080, "name": "http", "protocol": "TCP"}],
        "livenessProbe": probe,
        "readinessProbe": probe,
        "resources": {"limits": requests, "requests": requests},
        "volumeMounts": [{"mountPath": f"/etc/{n}", "name": f"config-{n}"} for n in range(3)],
    }


def workload(app, nodes):
    """A quarter each has anti-affinity, a spread, a claim for each pod, or a selector."""
    name, namespace = f"app-{app}", f"team-{app // 25}"
    selector, labels = {"matchLabels": {"app": name}}, {"app": name, "pod-template-hash": "5d5bf"}
    term = {"labelSelector": selector, "topologyKey": HOST}
    spread = term | {"topologyKey": ZONE, "maxSkew": 1, "whenUnsatisfiable": "DoNotSchedule"}
    rule = [
        {
            "affinity": {
                "podAntiAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": [term]}
            }
        },
        {"topologySpreadConstraints": [spread]},
        {},
        {"nodeSelector": {"pool": f"pool-{app % 7}"}},
    ][app % 4]
    containers = [container("main", app, VARIABLES), container("proxy", app, VARIABLES // 3)]
    states = [
        {"name": each["name"], "image": each["image"], "imageID": each["image"], "ready": True}
        | {"resources": each["resources"], "state": {"running": {"startedAt": TIME}}}
        for each in containers
    ]
    kinds = "Initialized", "Ready", "ContainersReady", "PodScheduled"
    status = {"phase": "Running", "conditions": conditions(*kinds), "containerStatuses": states}
    owner = {"kind": "ReplicaSet", "name": f"{name}-5d5bf", "uid": name, "controller": True}
    tolerations = [
        {"effect": "NoExecute", "key": key, "operator": "Exists", "tolerationSeconds": 300}
        for key in ("node.kubernetes.io/not-ready", "node.kubernetes.io/unreachable")
    ]
    for replica in range(REPLICAS):
        pod, on = f"{name}-{replica}", (app * REPLICAS + replica) % nodes
        volumes = [{"name": f"config-{n}", "configMap": {"name": name}} for n in range(3)]
        if not rule:
            volumes.append({"name": "data", "persistentVolumeClaim": {"claimName": pod}})
            zone = {"key": ZONE, "operator": "In", "values": [f"zone-{on % 3}"]}
            affinity = {"required": {"nodeSelectorTerms": [{"matchExpressions": [zone]}]}}
            yield item("PersistentVolume", pod, {}, {"nodeAffinity": affinity}, {})
            yield item(
                "PersistentVolumeClaim", pod, {}, {"volumeName": pod}, {}, namespace=namespace
            )
        spec = {"nodeName": f"node-{on}", "containers": containers, "volumes": volumes} | rule
        spec["tolerations"] = tolerations
        yield item("Pod", pod, labels, spec, status, namespace=namespace, ownerReferences=[owner])
    allowed = {"disruptionsAllowed": 1}
    yield item(
        "PodDisruptionBudget", name, {}, {"selector": selector}, allowed, namespace=namespace
    )


def write_export(path, pods):
    nodes = pods // PODS_PER_NODE
    with path.open("w") as file:
        file.write('{\n    "apiVersion": "v1",\n    "items": [\n')
        for number in range(nodes):
            file.write(",\n" * bool(number) + indented(node(number)))
        for app in range(pods // REPLICAS):
            file.writelines(f",\n{indented(each)}" for each in workload(app, nodes))
        file.write('\n    ],\n    "kind": "List"\n}\n')


def indented(thing):
    text = msgspec.json.format(msgspec.json.encode(thing), indent=4).decode()
    return " " * 8 + text.replace("\n", "\n" + " " * 8)


if __name__ == "__main__":
    for pods in map(int, sys.argv[1:]):
        with tempfile.TemporaryDirectory() as folder:
            write_export(path := Path(folder, "export.json"), pods)
            print(f"{pods:,} pods, {path.stat().st_size / 2**20:,.0f} MiB: ", end="", flush=True)
            subprocess.run([sys.executable, "-c", READ, path], check=True)

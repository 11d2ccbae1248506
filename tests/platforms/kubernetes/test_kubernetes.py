import itertools
from collections import Counter
from fractions import Fraction

import pytest

import roadef_ray as rr
from tests.exports import (
    GI,
    HOST,
    REQUIRED,
    SAMPLES,
    ZONE,
    apart,
    budget,
    container,
    expression,
    listing,
    near,
    needs_samples,
    node,
    node_terms,
    of_app,
    pod,
    process,
    read,
    size,
    spread,
    targets,
    thing,
)

# Two in each of three zones; the racks cut across those.
NODES = [node(f"{z}{n}", z, {"rack": f"r{n}", "age": str(n)}) for z in "abc" for n in (1, 2)]
OTHERS = {"a2", "b1", "b2", "c1", "c2"}
SIDECAR = container("side", cpu="200m") | {"restartPolicy": "Always"}


@pytest.fixture
def cluster_of(tmp_path):
    def cluster_of(*items, nodes=NODES, **options):
        return read(tmp_path, listing(*nodes, *items), **options)

    return cluster_of


def held(cpu, **more):
    return {"containerStatuses": [{"name": "main", "resources": {"requests": {"cpu": cpu}}}]} | more


@pytest.mark.parametrize(
    ("fields", "millicores"),
    [
        ({"containers": [container(cpu="1e-1"), container("b", cpu="1500000n")]}, 102),
        ({"containers": [container(cpu="250000u")]}, 250),
        ({"initContainers": [SIDECAR, container("init", cpu="900m")]}, 1200),
        ({"initContainers": [SIDECAR, container("init", cpu="2")]}, 2200),
        ({"initContainers": [container("init", cpu="2"), SIDECAR]}, 2000),
        ({"resources": {"requests": {"cpu": "3"}}, "overhead": {"cpu": "250m"}}, 3250),
        ({"resources": {"requests": {"memory": "1Gi"}}}, 1000),
        ({"status": held("2")}, 2000),
        ({"status": held("500m")}, 1000),
        ({"status": held("500m", resize="Infeasible")}, 500),
    ],
)
def test_requests(cluster_of, fields, millicores):
    found = size(cluster_of(pod("p", "a1", **fields)), "x/p")
    assert (found["cpu"], found["pods"]) == (Fraction(millicores, 1000), 1)


def test_quantities_and_extended_resources(cluster_of):
    asked = {"memory": "1288490188800m", "example.com/gpu": "1", "ephemeral-storage": "1e3"}
    room = {"example.com/gpu": "1", "ephemeral-storage": "1E", "hugepages-2Mi": "0"}
    nodes = [node("a1", room=room), node("a2", room=room), node("b1")]
    cluster = cluster_of(pod("p", "a1", containers=[container(**asked)]), nodes=nodes)
    amounts = {"memory": int(1.2 * GI) + 1, "example.com/gpu": 1, "ephemeral_storage": 1000}
    assert size(cluster, "x/p") == amounts | {"pods": 1} and targets(cluster, "x/p") == {"a2"}
    with pytest.raises(rr.InputError, match="x/p: expected a quantity"):
        cluster_of(pod("p", "a1", containers=[container(memory="1GB")]))


def test_which_pods_hold_room_and_which_nodes_are_closed(cluster_of):
    cluster = cluster_of(
        pod("done", "a", status={"phase": "Succeeded"}),
        pod("ending", "a", metadata={"deletionTimestamp": "2026-01-01T00:00:00Z"}),
        pod("agent", "a", "DaemonSet"),
        pod("static", "a", None, {"annotations": {"kubernetes.io/config.mirror": "x"}}),
        pod("new", None, None),
        pod("lost", "gone"),
        nodes=[node("a"), node("b", unschedulable=True), node("c", ready="Unknown")],
    )
    assert {p.name for p in cluster.processes if p.daemon} == {"x/ending", "x/agent", "x/static"}
    assert len(cluster.processes) == 4 and targets(cluster, "x/new") == {"a"}
    assert [note.split(":")[0] for note in cluster.notes[1:]] == [
        "closed, as cordoned or not ready",
        "the export's time is that of the file 0.json",
        "left out 1 pod (x/done)",
        "left out 1 pod (x/lost)",
    ]


def annotated(key, value):
    return {"metadata": {"annotations": {key: value}}}


@pytest.mark.parametrize(
    ("fields", "word"),
    [
        ({"owner": None}, "no-controller"),
        ({"owner": "Job"}, "job"),
        ({"owner": "Workflow", "restartPolicy": "Never"}, "job"),
        ({"schedulerName": "volcano"}, "custom-scheduler"),
        ({"volumes": [{"name": "v", "emptyDir": {}}]}, "scratch"),
        ({"volumes": [{"name": "v", "hostPath": {"path": "/"}}]}, "local-data"),
        (annotated("cluster-autoscaler.kubernetes.io/safe-to-evict", "false"), "annotation"),
        (annotated("karpenter.sh/do-not-disrupt", "true"), "annotation"),
        ({"metadata": {"labels": {"app": "spent"}}}, "budget"),
    ],
)
def test_a_pod_that_eviction_would_harm_is_pinned_until_released(cluster_of, fields, word):
    items = pod("p", "a1", **fields), budget("b", of_app("spent"), 0)
    assert f"--release {word}" in cluster_of(*items).pin_reasons["x/p"]
    released = cluster_of(*items, release=[word])
    assert targets(released, "x/p") == OTHERS and "released" in released.notes[-1]


def test_pods_of_operators_of_rollouts_and_on_gke_move(cluster_of):
    def revision(number):
        owner = {"kind": "ReplicaSet", "name": f"shop-r{number}", "controller": True}
        return {"ownerReferences": [owner], "labels": {"rollouts-pod-template-hash": f"r{number}"}}

    cluster = cluster_of(
        pod("kafka-0", "a1", "StrimziPodSet"),
        pod("web-1", "a1", schedulerName="gke.io/optimize-utilization-scheduler"),
        *(pod(f"shop-{number}", "a1", metadata=revision(number)) for number in (1, 2)),
    )
    assert all(targets(cluster, each.name) == OTHERS for each in cluster.processes)
    assert cluster.notes[-1] == "1 pod (x/kafka-0): its StrimziPodSet is trusted to replace it"
    pinned = cluster.replace(pin="x/shop").processes
    assert [each.name for each in pinned if each.pinned] == ["x/shop-1", "x/shop-2"]


def test_budgets_say_how_many_go_at_once(cluster_of):
    pods = [pod(f"{app}-{n}", "a1") for app in ("web", "solo") for n in range(3)]
    cluster = cluster_of(
        *pods, budget("b", of_app("web"), 2), budget("none", None, 0), nodes=NODES[:2]
    )
    plan = rr.plan(cluster.replace(drain=["a1"]))
    counts = [Counter(move.process[2:-2] for move in batch) for batch in plan.batches]
    assert plan.moves == 6 and all(each["web"] <= 2 and each["solo"] <= 1 for each in counts)
    assert cluster.as_mapping()["groups"] == {"budget:x/b": {"moves_at_once": 2}}
    twice = cluster_of(*pods, budget("b", of_app("web"), 2), budget("all", {}, 2), release="budget")
    assert set(twice.pin_reasons) == {"x/web-0", "x/web-1", "x/web-2"}


def required(*expressions):
    return {"affinity": {"nodeAffinity": {REQUIRED: node_terms(*expressions)}}}


@pytest.mark.parametrize(
    ("fields", "allowed"),
    [
        ({"nodeSelector": {"rack": "r1"}}, {"b1", "c1"}),
        ({"nodeSelector": {"rack": "r2", ZONE: "c"}}, {"c2"}),
        (required(expression(ZONE, "In", "a"), expression(HOST, "In", "c1")), {"a2", "c1"}),
        (required(expression(ZONE, "NotIn", "b", "c")), {"a2"}),
        (required(expression("age", "Gt", "1")), {"a2", "b2", "c2"}),
        (required(expression("age", "Lt", "2")) | {"nodeSelector": {ZONE: "b"}}, {"b1"}),
        (required(expression("gpu", "DoesNotExist")), OTHERS),
        (required(expression("gpu", "Exists")), set()),
        ({"resourceClaims": [{"name": "gpu"}]}, set()),
    ],
)
def test_selectors_bar_moves_and_force_none(cluster_of, fields, allowed):
    cluster = cluster_of(pod("p", "a1", **fields))
    assert targets(cluster, "x/p") == allowed
    assert process(cluster, "x/p").needs <= cluster.machines[0].labels


@pytest.mark.parametrize(
    ("tolerations", "allowed"),
    [
        ([], {"soft"}),
        ([{"key": "k", "value": "other"}], {"soft"}),
        ([{"key": "k", "value": "v", "effect": "NoSchedule"}], {"soft", "hard"}),
        ([{"operator": "Exists"}], {"soft", "hard", "evicting"}),
        (
            [{"key": "k", "operator": "Exists", "effect": "NoExecute", "tolerationSeconds": 9}],
            {"soft"},
        ),
    ],
)
def test_taints(cluster_of, tolerations, allowed):
    effects = {
        "a": "NoSchedule",
        "soft": "PreferNoSchedule",
        "hard": "NoSchedule",
        "evicting": "NoExecute",
    }
    nodes = [node(n, taints=[{"key": "k", "value": "v", "effect": e}]) for n, e in effects.items()]
    assert (
        targets(cluster_of(pod("p", "a", tolerations=tolerations), nodes=nodes), "x/p") == allowed
    )


def test_volumes(cluster_of):
    claimed = {"volumes": [{"name": "v", "persistentVolumeClaim": {"claimName": "c"}}]}
    user = pod("p", "a1", **claimed)
    claim = thing("PersistentVolumeClaim", "c", volumeName="v", accessModes=["ReadWriteOnce"])

    def volume(key, value):
        affinity = {"required": node_terms(expression(key, "In", value))}
        return thing("PersistentVolume", "v", nodeAffinity=affinity)

    labelled = thing("PersistentVolume", "v")
    labelled["metadata"]["labels"] = {"failure-domain.beta.kubernetes.io/zone": "a__b"}
    assert targets(cluster_of(user, claim, volume(ZONE, "a")), "x/p") == {"a2"}
    assert targets(cluster_of(user, claim, labelled), "x/p") == {"a2", "b1", "b2"}
    for items, reason in [
        ((), "claim is not in the export"),
        ((claim,), "volume is not in the export"),
        ((claim, volume(HOST, "a1")), "no other node"),
        ((claim, thing("PersistentVolume", "v", hostPath={"path": "/"})), "folder of its node"),
        ((claim, labelled, pod("q", "a1", **claimed)), "shares a volume"),
    ]:
        assert reason in cluster_of(user, *items).pin_reasons["x/p"]


def test_host_ports(cluster_of):
    def on_port(name, where, **port):
        return pod(name, where, containers=[container() | {"ports": [{"hostPort": 80} | port]}])

    cluster = cluster_of(
        on_port("p", "a1", hostIP="10.0.0.1"),
        on_port("same", "a2", hostIP="10.0.0.1"),
        on_port("other", "b1", hostIP="10.0.0.2"),
        on_port("all", "b2"),
        on_port("udp", "c1", protocol="UDP"),
    )
    assert targets(cluster, "x/p") == {"b1", "c1", "c2"}
    assert targets(cluster, "x/all") == {"c1", "c2"}


def test_anti_affinity_binds_both_sides_within_its_namespaces(cluster_of):
    elsewhere = {"namespace": "y"}
    cluster = cluster_of(
        pod("web-1", "a1", affinity=apart("web")),
        pod("web-2", "a2", affinity=apart("web")),
        pod("web-3", "b1", metadata=elsewhere),
        pod("agent", "b2", "DaemonSet", affinity=apart("web")),
        pod("shy", "c1", metadata=elsewhere, affinity=apart("web", namespaceSelector={})),
    )
    assert targets(cluster, "x/web-1") == {"b1", "c2"}
    assert targets(cluster, "y/shy") == {"b2", "c2"}


def test_a_selector_of_namespaces_needs_their_labels(cluster_of):
    rule = apart("web", namespaceSelector={"matchLabels": {"team": "t"}})
    pods = pod("shy", "a1", affinity=rule), pod("web", "a2")
    blind = cluster_of(*pods)
    assert "namespaces" in blind.pin_reasons["x/shy"] and "a1" not in targets(blind, "x/web")
    namespace = {"kind": "Namespace", "metadata": {"name": "x", "labels": {"team": "other"}}}
    assert targets(cluster_of(*pods, namespace), "x/shy") == OTHERS


def test_one_key_becomes_the_location_and_pods_keep_their_domain_of_another(cluster_of):
    cluster = cluster_of(
        *(pod(f"db-{on}", on, affinity=apart("db", ZONE)) for on in ("a1", "b1")),
        pod("log-1", "a1", affinity=apart("log", "rack")),
    )
    assert targets(cluster, "x/db-a1") == {"a2", "c1", "c2"}
    assert targets(cluster, "x/log-1") == {"b1", "c1"} and "keeps its rack" in cluster.notes[-1]


def test_affinity(cluster_of):
    cluster = cluster_of(
        pod("cache", "a1"),
        pod("web", "a1", affinity=near("cache")),
        pod("db", "b1"),
        pod("api", "b2", affinity=near("db", ZONE)),
        *(pod(f"clique-{n}", "c1", affinity=near("clique")) for n in (1, 2)),
        pod("orphan", "c2", affinity=near("nobody")),
    )
    assert [targets(cluster, f"x/{name}") for name in ("db", "api", "web")] == [
        {"b2"},
        {"b1"},
        set(),
    ]
    assert set(cluster.pin_reasons) == {"x/clique-1", "x/clique-2", "x/orphan"}
    (batch,) = rr.plan(cluster.replace(goal="relieve", drain=["a1"])).batches
    assert len(batch) == 2 and len({move.target for move in batch}) == 1


@pytest.mark.parametrize("key", [ZONE, HOST])
@pytest.mark.parametrize(("skew", "least_domains"), [(1, 1), (2, 1), (1, 4)])
def test_no_move_is_allowed_that_a_spread_forbids(cluster_of, key, skew, least_domains):
    nodes = NODES[:5] if key == ZONE else NODES[:3]
    domain = {each["metadata"]["name"]: each["metadata"]["labels"][key] for each in nodes}
    rule = spread("web", key, maxSkew=skew, minDomains=least_domains)
    allowed = 0
    for count in range(1, 6):
        for places in itertools.combinations_with_replacement(
            list(domain)[:: 1 + (key == ZONE)], count
        ):
            pods = [
                pod(f"web-{n}", on, topologySpreadConstraints=rule) for n, on in enumerate(places)
            ]
            cluster = cluster_of(*pods, nodes=nodes)
            for mover in range(count):
                rest = Counter(domain[on] for n, on in enumerate(places) if n != mover)
                least = min(rest[each] for each in domain.values()) if least_domains <= 3 else 0
                for target in targets(cluster, f"x/web-{mover}"):
                    allowed += 1
                    assert rest[domain[target]] + 1 - least <= skew, (places, mover, target)
    assert allowed >= 10


def test_raw_lists_have_no_kind_in_their_items(tmp_path):
    def bare(item):
        return {key: value for key, value in item.items() if key not in ("kind", "apiVersion")}

    nodes, pods = list(map(bare, NODES)), [bare(pod("p", "a1"))]
    foreign = listing(node("z") | {"apiVersion": "longhorn.io/v1beta2"})
    lists = {"kind": "NodeList", "items": nodes}, {"kind": "PodList", "items": pods}
    for documents in (lists, (nodes, pods)):
        assert targets(read(tmp_path, *documents, foreign), "x/p") == OTHERS


@needs_samples
def test_the_samples():
    bundle = rr.read_cluster(SAMPLES / "kubernetes-bundle")
    assert (len(bundle.machines), len(bundle.processes), len(bundle.pin_reasons)) == (3, 57, 23)
    made_up = rr.read_cluster(SAMPLES / "kubernetes-made-up.json")
    assert set(made_up.pin_reasons) == {"default/bare"}
    assert not rr.plan(made_up.replace(max_moves=0)).unresolved

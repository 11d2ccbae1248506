"""What a plan keeps to beyond the scheduler's filters: wishes, state, use, restarts."""

from collections import Counter
from datetime import UTC, datetime
from fractions import Fraction

import pytest

import roadef_ray as rr
from tests.exports import (
    GI,
    HOST,
    ZONE,
    budget,
    container,
    expression,
    listing,
    node,
    of_app,
    pod,
    prefers_apart,
    prefers_nodes,
    process,
    read,
    size,
    spread,
    targets,
    thing,
)

NODES = [node(f"{z}{n}", z, {"rack": f"r{n}"}) for z in "ab" for n in (1, 2)]
UNREADY = {"conditions": [{"type": "Ready", "status": "False"}]}
LOOSE = {"whenUnsatisfiable": "ScheduleAnyway"}


@pytest.fixture
def cluster_of(tmp_path):
    def cluster_of(*items, nodes=NODES, beside=(), **options):
        return read(tmp_path, listing(*nodes, *items), *beside, **options)

    return cluster_of


def replicas(app, places, **spec):
    return [pod(f"{app}-{number}", on, **spec) for number, on in enumerate(places.split())]


def ends(cluster, app="", **aim):
    after = rr.plan(cluster.replace(**aim)).after
    found = (p for p in after.processes if p.name.startswith(f"x/{app}"))
    return sorted(after.machines[each.machine].name for each in found)


def controller(kind, name, **spec):
    return thing(kind, name, **spec) | {"apiVersion": "apps/v1"}


@pytest.mark.parametrize(
    ("wish", "places"),
    [
        ({"affinity": prefers_apart("web")}, lambda on: on),
        ({"affinity": prefers_apart("web", ZONE)}, lambda on: on[0]),
        ({"topologySpreadConstraints": spread("web", "rack", **LOOSE)}, lambda on: on[1]),
    ],
)
def test_a_wish_to_be_apart_is_met_and_kept_and_blocks_no_drain(cluster_of, wish, places):
    cluster = cluster_of(*replicas("web", "a1 a1", **wish))
    assert len(set(map(places, ends(cluster, goal="pack")))) == 2
    assert ends(cluster, drain=["a1", "a2", "b1"]) == ["b2", "b2"]


def test_a_wish_that_is_made_twice_counts_once(cluster_of):
    twice = {
        "affinity": prefers_apart("web"),
        "topologySpreadConstraints": spread("web", HOST, **LOOSE),
    }
    groups = cluster_of(*replicas("web", "a1 a1", **twice)).as_mapping()["groups"]
    assert [list(rules["prefers_apart"]) for rules in groups.values()] == [["machine"]]


@pytest.mark.parametrize("key", [HOST, ZONE])
def test_pack_keeps_a_pod_away_from_another_workload(cluster_of, key):
    cluster = cluster_of(
        pod("shy", "a1", affinity=prefers_apart("db", key)), *replicas("db", "b1 b2")
    )
    assert sorted(Counter(ends(cluster, goal="pack")).values()) == [1, 2]


def test_a_pod_seeks_its_best_nodes_and_no_goal_takes_it_to_worse(cluster_of):
    wish = prefers_nodes((50, expression(HOST, "In", "b2")), (10, expression(ZONE, "In", "b")))
    assert ends(cluster_of(pod("p", "a1", affinity=wish)), goal="relieve") == ["b2"]
    full = pod("full", "b2", "DaemonSet", containers=[container(cpu="8")])
    cluster = cluster_of(pod("p", "b1", affinity=wish), pod("job", "a1", "Job"), full)
    assert ends(cluster, "p", goal="pack") == ["b1"]


def test_a_spread_by_any_key_is_mended(cluster_of):
    rule = spread("web", "rack")
    cluster = cluster_of(*replicas("web", "a1 a1 b1 b1", topologySpreadConstraints=rule))
    assert Counter(on[1] for on in ends(cluster, goal="relieve")) == {"1": 2, "2": 2}


def test_a_cordon_takes_a_domain_away_only_by_its_taint(cluster_of):
    rule = spread("web", HOST, nodeTaintsPolicy="Honor")
    pods = replicas("web", "a b c", topologySpreadConstraints=rule)
    taints = [{"key": "node.kubernetes.io/unschedulable", "effect": "NoSchedule"}]
    for spec, allowed in (({"taints": taints}, {"b", "c"}), ({}, set())):
        nodes = [node("a", unschedulable=True, **spec), node("b"), node("c")]
        assert targets(cluster_of(*pods, nodes=nodes), "x/web-0") == allowed


def test_a_spread_that_counts_other_pods_binds_only_while_those_are_skewed(cluster_of):
    owner = pod("p", "a1", topologySpreadConstraints=spread("web"))
    assert len(targets(cluster_of(owner, *replicas("web", "a1 b1")), "x/p")) == 3
    assert "skewed" in cluster_of(owner, *replicas("web", "a1 a2")).pin_reasons["x/p"]


def test_scratch_space_is_released_apart_from_the_hosts_data(cluster_of):
    scratch, folder = {"name": "s", "emptyDir": {}}, {"name": "h", "hostPath": {"path": "/"}}
    pods = (
        pod("memory", "a1", volumes=[{"name": "m", "emptyDir": {"medium": "Memory"}}]),
        pod("scratch", "a1", volumes=[scratch]),
        pod("both", "a1", volumes=[scratch, folder]),
    )
    for release, pinned in (
        ((), {"x/scratch", "x/both"}),
        ("scratch", {"x/both"}),
        ("local-data", set()),
    ):
        assert set(cluster_of(*pods, release=release).pin_reasons) == pinned


def test_which_moves_are_downtime_and_which_carry_state(cluster_of):
    cluster = cluster_of(
        *replicas("web", "a1 a2"),
        *replicas("db", "a1 a2", owner="StatefulSet"),
        *replicas("work", "a1 a2", owner="Job"),
        pod("last-0", "a1"),
        pod("last-1", "a2", status=UNREADY),
        pod("new", None),
    )
    downtime = {each.name for each in cluster.processes if each.move_downtime}
    assert downtime == {"x/work-0", "x/work-1", "x/last-0"}
    assert {each.name for each in cluster.processes if each.move_state} == {"x/db-0", "x/db-1"}


def test_a_generous_budget_still_leaves_one_replica_up(cluster_of):
    cluster = cluster_of(*replicas("web", "a1 a1 a1"), budget("b", of_app("web"), 3))
    assert sorted(map(len, rr.plan(cluster.replace(drain=["a1"])).batches)) == [1, 2]


def test_a_stateful_set_makes_no_pod_behind_an_unready_one(cluster_of):
    pods = [
        pod(f"db-{n}", "a1", "StatefulSet", status=UNREADY if n == 9 else {}) for n in (8, 9, 10)
    ]
    (name, reason), *others = cluster_of(*pods).pin_reasons.items()
    assert name == "x/db-10" and "x/db-9" in reason and "get rs,sts" in reason and not others
    assert "get rs" not in cluster_of(*pods, controller("StatefulSet", "db")).pin_reasons[name]
    parallel = controller("StatefulSet", "db", podManagementPolicy="Parallel")
    assert not cluster_of(*pods, parallel).pin_reasons


def test_a_resized_pod_counts_as_its_replacement_would(cluster_of):
    resized = pod("web-0", "a1", metadata={"generation": 2})

    def template(**resources):
        containers = [{"name": "main", "resources": resources}]
        return controller("ReplicaSet", "web", template={"spec": {"containers": containers}})

    sibling = pod("web-1", "a2", metadata={"generation": 1}, containers=[container(cpu="3")])
    for witness in (template(requests={"cpu": "3"}), template(limits={"cpu": "3"}), sibling):
        cluster = cluster_of(resized, witness)
        assert size(cluster, "x/web-0")["cpu"] == 3 and "resized" not in " ".join(cluster.warnings)
    assert "kubectl get rs,sts" in " ".join(cluster_of(resized).warnings)
    assert size(cluster_of(resized, template(requests={"cpu": "1m"})), "x/web-0")["cpu"] == 1
    crowded = cluster_of(resized, template(requests={"cpu": "9"}))
    assert "replacement" in crowded.pin_reasons["x/web-0"] and not rr.plan(crowded).unresolved


def test_a_resource_that_device_claims_provide_overloads_no_node(cluster_of):
    claimed = {"extendedResourceClaimStatus": {"requestMappings": [{"resourceName": "a.b/gpu"}]}}
    cluster = cluster_of(pod("p", "a1", containers=[container(**{"a.b/gpu": "1"})], status=claimed))
    assert not rr.plan(cluster).unresolved and "devices" in cluster.pin_reasons["x/p"]


@pytest.mark.parametrize(
    "metadata",
    [
        {"annotations": {"cluster-autoscaler.kubernetes.io/scale-down-disabled": "true"}},
        {"annotations": {"karpenter.sh/do-not-disrupt": "true"}},
        {"labels": {"node-role.kubernetes.io/control-plane": ""}},
    ],
)
def test_pack_leaves_a_protected_node_and_a_drain_does_not(cluster_of, metadata):
    kept = node("kept")
    kept["metadata"] |= metadata
    cluster = cluster_of(*replicas("web", "kept plain plain"), nodes=[kept, node("plain")])
    assert ends(cluster, goal="pack") == ["kept"] * 3
    assert ends(cluster, drain=["kept"]) == ["plain"] * 3


def test_labels_pick_and_the_number_of_pods_is_not_balanced(cluster_of):
    cluster = cluster_of(*replicas("web", "a1 a2"), pod("db", "a1"))
    picked = cluster.replace(drain=["label:rack=r1"], pin=["label:app=db"])
    assert [m.name for m in picked.machines if m.state == "drain"] == ["a1", "b1"]
    assert [p.name for p in picked.processes if p.pinned] == ["x/db"]
    assert not rr.plan(cluster_of(*replicas("tiny", "a1 " * 40, containers=[container()]))).moves


def test_the_time_is_that_of_the_last_heartbeat(cluster_of):
    nodes = [node("a"), node("b")]
    for hour, each in enumerate(nodes, start=7):
        each["status"]["conditions"][0]["lastHeartbeatTime"] = f"2026-03-01T0{hour}:00:00Z"
    assert cluster_of(pod("p", "a"), nodes=nodes).exported_at == datetime(2026, 3, 1, 8, tzinfo=UTC)


def test_a_taint_that_a_script_left_is_named_and_bars_nothing(cluster_of):
    taints = [{"key": "roadef-ray/steering", "effect": "NoSchedule"}]
    cluster = cluster_of(pod("p", "a"), nodes=[node("a"), node("b", taints=taints)])
    assert targets(cluster, "x/p") == {"b"} and "taint nodes --all" in cluster.warnings[-1]


def test_raw_lists_without_budgets_get_a_warning(tmp_path):
    lists = {"kind": "NodeList", "items": NODES}, {"kind": "PodList", "items": [pod("p", "a1")]}
    assert "no list of disruption budgets" in read(tmp_path, *lists).warnings[-1]
    empty = {"kind": "PodDisruptionBudgetList", "items": []}
    assert "budgets" not in read(tmp_path, *lists, empty).warnings[-1]


@pytest.mark.parametrize(
    ("fields", "is_survived"),
    [
        ({"volumes": [{"name": "v", "emptyDir": {}}]}, True),
        ({"owner": "Job"}, True),
        ({"owner": None}, False),
        ({"resourceClaims": [{"name": "gpu"}]}, False),
        ({"volumes": [{"name": "v", "persistentVolumeClaim": {"claimName": "absent"}}]}, False),
    ],
)
def test_which_pinned_pods_restart(cluster_of, fields, is_survived):
    plan = rr.plan(cluster_of(pod("p", "a1", **fields)).replace(survive=True, max_moves=0))
    assert [each.machine for each in plan.unresolved] == ["a1"] * (not is_survived)


def reading(name, *cpus):
    containers = [{"name": "c", "usage": {"cpu": cpu, "memory": "1Gi"}} for cpu in cpus]
    own = {"kind": "PodMetrics", "apiVersion": "metrics.k8s.io/v1beta1", "containers": containers}
    return own | {"metadata": {"name": name, "namespace": "x"}}


def test_use_is_read_beside_requests(cluster_of):
    metrics = listing(reading("web-0", "2999999999n", "1"), reading("web-1"), reading("gone", "1"))
    cluster = cluster_of(*replicas("web", "a1 a1 a1"), beside=[metrics])
    assert size(cluster, "x/web-0") == {"cpu": 1, "pods": 1, "cpu_used": 4, "memory_used": 2 * GI}
    assert size(cluster, "x/web-1")["cpu_used"] == size(cluster, "x/web-2")["cpu_used"] == 1
    assert "2 pods without a reading" in " ".join(cluster.notes)
    assert "most pods have no reading" in " ".join(cluster.warnings)
    assert ends(cluster, goal="relieve", ceiling="70%").count("a1") == 2
    with pytest.raises(rr.InputError, match="x/web-0: expected a quantity"):
        cluster_of(*replicas("web", "a1"), beside=[listing(reading("web-0", "much"))])


def test_a_smaller_size_in_a_file_of_rules_is_only_use(cluster_of):
    pods = replicas("web", "a1 a2", containers=[container(cpu="5")])
    cluster = cluster_of(*pods, beside=["processes: {x/web-0: {cpu: 100m}, x/web-1: {cpu: 6}}"])
    assert size(cluster, "x/web-0") == {"cpu": 5, "cpu_used": Fraction(1, 10), "pods": 1}
    assert size(cluster, "x/web-1")["cpu"] == 6 and not process(cluster, "x/web-0").pinned
    assert "goes by its request" in " ".join(cluster.notes)


@pytest.mark.parametrize("rules", ["overcommit: {cpu: 2}", "machines: {a2: {cpu: 16}}"])
def test_no_script_is_written_for_room_that_only_a_rule_gives(cluster_of, tmp_path, rules):
    pods = replicas("web", "a1 a2", containers=[container(cpu="5")])
    plan = rr.plan(cluster_of(*pods, nodes=NODES[:2], beside=[rules]).replace(drain=["a1"]))
    with pytest.raises(rr.RunError, match="would not put x/web-0 on a2, for lack of cpu"):
        rr.write_script(tmp_path / "moves.sh", plan)


def test_a_roll_warns_where_the_control_plane_loses_its_majority(cluster_of):
    heads = [node(name, labels={"node-role.kubernetes.io/control-plane": ""}) for name in "abc"]
    cautions = cluster_of(pod("p", "w"), nodes=[*heads, node("w")]).export.cautions
    assert not cautions([["a", "w"], ["b"], ["c"]])
    assert "with a, b down, no majority" in cautions([["a", "b"], ["c"]])[0]

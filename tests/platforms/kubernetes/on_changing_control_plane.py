"""Spreads, wishes, steering and maintenance against a real control plane. Each test has its own
nodes and pods."""

import json
import os
import shutil
import signal
import subprocess
from collections import Counter

import pytest

import roadef_ray as rr
from tests.exports import (
    HOST,
    ZONE,
    apart,
    container,
    expression,
    listing,
    node,
    of_app,
    prefers_apart,
    prefers_nodes,
    spread,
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

CORDONED = {
    "unschedulable": True,
    "taints": [{"key": "node.kubernetes.io/unschedulable", "effect": "NoSchedule"}],
}


@pytest.fixture(autouse=True)
def _empty_cluster():
    kubectl("apply -f -", NAMESPACE)
    kubectl("delete deploy,rs,sts,ds,pdb -n x --all --wait=false")
    kubectl("delete --raw /api/v1/namespaces/x/pods?gracePeriodSeconds=0")
    kubectl("delete --raw /api/v1/nodes")


def zoned(names, **more):
    return [node(name, name[0], {"pool": "main"}, **more) for name in names.split()]


def create(nodes, app, at, **spec):
    """A ReplicaSet adopts pods that are where the test wants them."""
    owner = workload(app, len(at.split()), "ReplicaSet", **spec)
    template = owner["spec"]["template"]
    placed = [
        thing("Pod", f"{app}-{number}", **template["spec"], nodeName=name)
        for number, name in enumerate(at.split())
    ]
    for each in placed:
        each["metadata"] |= template["metadata"]
    kubectl("create -f -", listing(*nodes, *placed))
    wait_until(lambda: all(p["status"]["phase"] == "Running" for p in pods().values()))
    kubectl("create -f -", owner)
    wait_until(lambda: all(p["metadata"].get("ownerReferences") for p in pods().values()))


def counts(app=""):
    return Counter(places(app).values())


def carry_out(folder, *flags, status=0):
    """Return how many moves that took."""
    before = places()
    plan, script = planned(folder, *flags, status=status)
    output = outcome(script, status)
    assert "scheduler chose" not in output and ("done:" in output) == (status == 0), output
    assert "open again" not in output
    promised = before | {move["process"][2:]: move["to"] for b in plan["batches"] for move in b}
    assert counts() == Counter(promised.values())
    return plan["moves"]


def test_a_skewed_spread_is_mended(tmp_path):
    rule = spread("cart")
    create(zoned("a1 a2 b1 b2"), "cart", "a1 a2 a1 a2 a1 a2 b1", topologySpreadConstraints=rule)
    assert carry_out(tmp_path, "--goal=relieve") == 2
    assert Counter(name[0] for name in places().values()) == {"a": 4, "b": 3}


def test_only_the_empty_zone_takes_a_pod(tmp_path):
    create(zoned("a1 a2 b1 b2 c1"), "web", "a1 a2 b1", topologySpreadConstraints=spread("web"))
    assert carry_out(tmp_path, "--drain=a1") == 1 and counts()["c1"] == 1


@pytest.mark.parametrize("is_cordoned", [True, False])
def test_a_node_that_drains_is_no_domain_if_taints_are_honoured(tmp_path, is_cordoned):
    rule = spread("web", HOST, nodeTaintsPolicy="Honor")
    nodes = zoned("old1", **CORDONED if is_cordoned else {}) + zoned("old2 old3 new1")
    create(nodes, "web", "old1 old2 old3 " * 2, topologySpreadConstraints=rule)
    assert carry_out(tmp_path, "--drain=old1") == 2 and counts()["new1"] == 2


def test_a_cordoned_node_is_a_domain_otherwise(tmp_path):
    nodes = zoned("old1", **CORDONED) + zoned("old2 old3 new1")
    create(nodes, "web", "old1 old2 old3 " * 2, topologySpreadConstraints=spread("web", HOST))
    assert carry_out(tmp_path, "--drain=old1", status=1) == 1
    (last,) = (name for name, on in places().items() if on == "old1")
    kubectl(f"delete pod -n x {last}")
    wait_until(lambda: "didn't match pod topology spread" in json.dumps(pods()))


def test_wishes_are_met(tmp_path):
    nodes = [*zoned("a1 a2 b1"), node("spot", "b", {"pool": "main", "capacity": "spot"})]
    create(nodes, "api", "a1 a1 a2 b1", affinity=prefers_apart("api"))
    loose = spread("web", whenUnsatisfiable="ScheduleAnyway")
    create([], "web", "a1 a2", topologySpreadConstraints=loose)
    create([], "crunch", "a1 a2", affinity=prefers_nodes((100, expression("capacity", "Exists"))))
    assert carry_out(tmp_path, "--goal=relieve") == 4
    assert len(counts("api")) == 4 and counts("crunch") == {"spot": 2}
    assert sum(name.startswith("a") for name in places("web").values()) == 1


def test_a_drain_goes_against_every_wish(tmp_path):
    affinity = prefers_apart("web") | prefers_nodes((100, expression(ZONE, "In", "a")))
    loose = spread("web", whenUnsatisfiable="ScheduleAnyway")
    create(zoned("a1 b1"), "web", "a1 b1 b1", affinity=affinity, topologySpreadConstraints=loose)
    assert carry_out(tmp_path, "--drain=a1") == 1


def test_a_target_that_the_autoscaler_has_tainted(tmp_path):
    soft = [{"key": "DeletionCandidateOfClusterAutoscaler", "effect": "PreferNoSchedule"}]
    create(zoned("a1 a2 a3") + zoned("b1", taints=soft), "web", "a1 a1 a1 a1")
    outcome(script_for(tmp_path, [{f"x/web-{n}": "b1"} for n in range(4)]), 0)
    assert counts() == {"b1": 4}


def test_steering_among_260_nodes(tmp_path):
    nodes = zoned(" ".join(f"n{number}" for number in range(260)))
    for app in range(6):
        create(nodes * (app == 0), f"app{app}", "n0 n1")
    goals = {f"x/app{app}-{n}": f"n{20 * (2 * app + n) + 20}" for app in range(6) for n in (0, 1)}
    batches = [{name: on for name, on in goals.items() if name.endswith(n)} for n in "01"]
    assert "done:" in outcome(script_for(tmp_path, batches), 0)
    assert counts() == Counter(goals.values())


def test_a_target_that_has_filled_up_stops_the_batch(tmp_path):
    create(zoned("a1 a2 a3"), "web", "a1 a1", containers=[container(cpu="1", memory="1Gi")])
    script = script_for(tmp_path, [{"x/web-0": "a2"}, {"x/web-1": "a3"}])
    for name, memory in (("a2", "31Gi"), ("a3", str(31 * 2**30 + 1))):
        large = [container(memory=memory)]
        kubectl("create -f -", thing("Pod", f"on-{name}", containers=large, nodeName=name))
    output = outcome([*script, "--allow-changes"], 1)
    assert "a3 has no room for x/web-1 now, for lack of memory" in output
    assert counts("web") == {"a1": 1, "a2": 1}


def test_a_drained_node_with_a_newcomer_is_not_done(tmp_path):
    create(zoned("a1 a2"), "web", "a1 a2")
    _, script = planned(tmp_path, "--drain=a1")
    kubectl("create -f -", thing("Pod", "late", containers=[container()], nodeName="a1"))
    output = outcome([*script, "--allow-changes"], 1)
    assert "a1 still has x/late" in output and "done" not in output


def test_a_target_that_refuses_is_not_waited_for_with_all_other_nodes_closed(tmp_path):
    rules = {"affinity": prefers_apart("web"), "terminationGracePeriodSeconds": 0}
    create(zoned("a1 a2 a3"), "web", "a1", **rules)
    script = script_for(tmp_path, [{"x/web-0": "a2"}])
    kubectl("label node a2 a1 pool-")
    output = outcome(script, 1)
    assert "waiting for a replacement" in output and "the other nodes open again" in output
    assert "is on a3, and the plan has it on a2" in output and "done" not in output


def test_no_node_is_closed_while_a_budget_holds_the_next_pod(tmp_path):
    create(zoned("a1 a2 a3"), "api", "a1", affinity=prefers_apart("api"))
    create([], "web", "a1")
    script = script_for(tmp_path, [{"x/api-0": "a2", "x/web-0": "a3"}])
    kubectl(
        "create -f -", thing("PodDisruptionBudget", "b", selector=of_app("web"), minAvailable=1)
    )
    with subprocess.Popen([*script, "--timeout", "100"], stdout=subprocess.PIPE, text=True) as run:
        assert any("waiting for its disruption budget" in line for line in run.stdout)
        wait_until(lambda: not has_taints())
        kubectl("delete pdb -n x b")
        assert run.wait(timeout=90) == 0
    assert counts() == {"a2": 1, "a3": 1}


def test_a_pod_that_a_finalizer_holds_is_named(tmp_path):
    create(zoned("a1 a2"), "web", "a1")
    kubectl('patch pod -n x web-0 --type merge -p {"metadata":{"finalizers":["a.b/c"]}}')
    script = script_for(tmp_path, [{"x/web-0": "a2"}])
    assert "it has the finalizers a.b/c" in outcome([*script, "--timeout", "7"], 1)
    kubectl('patch pod -n x web-0 --type merge -p {"metadata":{"finalizers":null}}')
    assert "done:" in outcome(script, 0)


def test_no_pod_is_evicted_that_its_stateful_set_would_not_replace(tmp_path):
    kubectl("create -f -", listing(*zoned("a1"), workload("db", 2, "StatefulSet")))
    wait_for_pods(2)
    kubectl("create -f -", *zoned("a2"))
    script = script_for(tmp_path, [{"x/db-1": "a2"}])
    unready = '{"status":{"conditions":[{"type":"Ready","status":"False"}]}}'
    kubectl(f"patch pod -n x db-0 --subresource status --type merge -p {unready}")
    assert "held by x/db-0" in outcome([*script, "--timeout", "1"], 1)
    assert counts() == {"a1": 2}


def test_a_resized_pod_goes_where_its_replacement_fits(tmp_path):
    nodes = zoned("a1 a2") + zoned("b1 b2", room={"cpu": "1"})
    create(nodes, "web", "a1", containers=[container(cpu="2")])
    smaller = '{"spec":{"containers":[{"name":"main","resources":{"requests":{"cpu":"1"}}}]}}'
    kubectl(f"patch pod -n x web-0 --subresource resize -p {smaller}")
    (tmp_path / "export.json").write_text(export())
    assert "resized in place" in " ".join(rr.read_cluster(tmp_path).warnings)
    (tmp_path / "more.json").write_text(kubectl("get rs,sts -A -o json"))
    cluster = rr.read_cluster(tmp_path)
    assert not rr.plan(cluster.replace(drain=["a1", "a2"])).moves
    rr.write_script(tmp_path / "moves.sh", rr.plan(cluster.replace(drain=["a1"])))
    assert "done:" in outcome([tmp_path / "moves.sh"], 0) and counts() == {"a2": 1}


def test_without_a_context_no_flag_overrides_the_configuration(tmp_path, monkeypatch):
    """Inside a pod, such a flag would keep kubectl from using the service account."""
    create(zoned("a1 a2"), "web", "a1")
    script = script_for(tmp_path, [{"x/web-0": "a2"}])
    refusal = "[[ $1 != config && ! $* =~ --(context|request-timeout) ]] || exit 1"
    stand_in = tmp_path / "kubectl"
    stand_in.write_text(f'#!/bin/bash\n{refusal}\nexec {shutil.which("kubectl")} "$@"\n')
    stand_in.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    assert "done:" in outcome(script, 0)


def cordoned():
    return kubectl("get nodes --field-selector spec.unschedulable=true -o name").split()


def rolled(folder, **options):
    (folder / "export.json").write_text(export())
    roll = rr.roll(rr.read_cluster(folder / "export.json"), **options)
    rr.write_script(folder / "roll.sh", roll)
    return roll, [folder / "roll.sh", "--poll", "0.1", "--settle", "0"]


def test_rolling_twelve_nodes_with_an_interruption(tmp_path):
    names = [f"{zone}{number}" for zone in "abc" for number in range(4)]
    workloads = [
        workload("agent", None, "DaemonSet"),
        workload("web", 6, affinity=apart("web")),
        workload("db", 3, "StatefulSet", affinity=prefers_apart("db")),
        workload("even", 6, topologySpreadConstraints=spread("even")),
        workload("plain", 9),
    ]
    budgets = (limit(app, app) for app in ("web", "db", "even"))
    kubectl("create -f -", listing(*zoned(" ".join(names)), *budgets, *workloads))
    wait_for_pods(36)
    wait_until(lambda: kubectl("get pdb -A -o jsonpath={..disruptionsAllowed}") == "1 1 1")
    roll, script = rolled(tmp_path)
    listed = "kubectl get pods -A --field-selector spec.nodeName=$1 -o jsonpath={..labels.app}"
    state = "kubectl get node $1 -o jsonpath={.spec.unschedulable}"
    script += ["--command", f"echo $1 $({state}) $({listed}) >>{tmp_path}/seen"]

    with watched_budgets():
        with subprocess.Popen(script, stdout=subprocess.PIPE, text=True, process_group=0) as first:
            lines = iter(first.stdout)
            assert any("round 5 of" in line for line in lines)
            assert any("batch" in line for line in lines)
            os.killpg(first.pid, signal.SIGINT)
            assert first.wait(timeout=90) == 130 and not has_taints() and not cordoned()
        output = outcome(script, 0)
    assert "done:" in output and "scheduler chose" not in output and not cordoned()
    assert sorted((tmp_path / "seen").read_text().splitlines()) == [
        f"{n} true agent" for n in names
    ]
    assert all(pod["status"]["phase"] == "Running" for pod in pods().values()) and len(pods()) == 36
    print(f"{roll.moves} moves in {len(roll.rounds)} rounds")


def test_rolling_by_hand_waits_for_health_and_brings_pods_home(tmp_path):
    create(zoned("a1 a2"), "web", "a1 a2")
    _, script = rolled(tmp_path, machines=["a1"], home=True)
    assert "would have down" in outcome([*script, "--dry-run"], 0) and not cordoned()
    assert "paused" in outcome(script, 3) and cordoned() == ["node/a1"] and counts() == {"a2": 2}

    def report(ready):
        patch = json.dumps({"status": {"conditions": [{"type": "Ready", "status": ready}]}})
        kubectl(f"patch node a1 --subresource status --type merge -p {patch.replace(' ', '')}")

    report("Unknown")
    assert "a1 is not ready" in outcome([*script, "--timeout", "0"], 1) and cordoned()
    report("True")
    assert "done:" in outcome(script, 0) and not cordoned() and counts() == {"a1": 1, "a2": 1}

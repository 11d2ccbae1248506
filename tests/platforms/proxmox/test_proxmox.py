import os
from fractions import Fraction

import pytest

import roadef_ray as rr
from tests.exports import (
    GI,
    SAMPLES,
    guest,
    ha_rule,
    needs_samples,
    process,
    pve_node,
    pve_rows,
    read,
    size,
    stored,
    targets,
)


def test_guests_count_with_what_they_use_and_the_rest_is_the_nodes_own(tmp_path):
    rows = pve_rows(
        guest(100, "a", memhost=5 * GI),
        guest(101, "a", "lxc", memhost=0, status="paused"),
        guest(102, "a", status="stopped"),
        {"type": "pool", "id": "/pool/p", "mem": 9 * GI},
        nodes=[pve_node("a", mem=11 * GI, cpu=0.125)],
    )
    used, most = read(tmp_path, {"data": rows}), read(tmp_path, rows, size="max")
    assert size(used, "100-g") == {"cpu": Fraction(1, 2), "memory": 5 * GI}
    assert size(used, "101-g")["memory"] == 4 * GI
    assert size(most, "100-g") == {"cpu": 2, "memory": 8 * GI}
    for cluster in (used, most):
        assert size(cluster, "102-g") == {} and len(cluster.processes) == 4
        assert size(cluster, "host-a") == {"cpu": 1, "memory": 2 * GI}
        assert process(cluster, "host-a").daemon
    assert set(used.ceiling) == {Fraction(9, 10)} and used.moves_at_once.machine == 2


def test_a_node_in_maintenance_drains_and_an_offline_one_is_left_out(tmp_path):
    offline = {"type": "node", "node": "c", "status": "offline"}
    nodes = ["a", pve_node("b", hastate="maintenance"), offline]
    cluster = read(
        tmp_path, pve_rows(guest(100, "c", status="unknown"), {"type": "new"}, nodes=nodes)
    )
    assert [(m.name, m.state) for m in cluster.machines] == [("a", "open"), ("b", "drain")]
    assert "left out 1 row (new): its type is unknown" in cluster.notes
    assert "left out 1 node (c): its status is offline" in cluster.notes
    assert "left out 1 guest (100-g): its node is not online" in cluster.notes


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"lock": "backup"}, "locked (backup)"),
        ({"tags": "prod;plb_ignore_x"}, "plb_ignore"),
        ({"tags": "plb_pin_gone"}, "names no node"),
        ({"tags": "plb_afinity_x"}, "no known rule"),
        ({"hastate": "migrate"}, "HA state is migrate"),
        ({"status": "unknown"}, "no figures"),
        ({"cpu": None}, "no figures"),
    ],
)
def test_pins_have_their_reason(tmp_path, fields, reason):
    cluster = read(tmp_path, pve_rows(guest(100, "a", **fields)))
    assert not targets(cluster, "100-g") and reason in cluster.pin_reasons["100-g"]
    assert any(note.startswith("pinned 1 guest (100-g)") for note in cluster.notes)


def test_tags_and_the_number_of_cpus_limit_the_targets(tmp_path):
    rows = pve_rows(
        guest(100, "a", tags="plb_pin_a,plb_pin_c"),
        guest(101, "a", tags="x plb_anti_affinity_dns"),
        guest(102, "b", tags="plb_anti_affinity_dns;y"),
        guest(103, "a", tags="plb_affinity_shop"),
        guest(104, "a", tags="plb_affinity_shop"),
        guest(105, "a", maxcpu=12),
        nodes=["a", "b", pve_node("c", maxcpu=8)],
    )
    cluster = read(tmp_path, rows)
    found = [targets(cluster, f"{vmid}-g") for vmid in (100, 101, 103, 105)]
    assert found == [{"c"}, {"c"}, set(), {"b"}]


def test_a_stopped_guest_moves_for_a_drain_and_not_for_its_tags(tmp_path):
    tags = "plb_anti_affinity_x;plb_affinity_y"
    rows = pve_rows(
        guest(100, "a", tags="plb_anti_affinity_x"),
        guest(101, "a", tags=f"{tags};plb_pin_c", status="stopped", template=1),
        guest(102, "b", tags="plb_affinity_y"),
        guest(103, "a", tags="plb_anti_affinity_x", status="stopped", hastate="stopped"),
    )
    cluster = read(tmp_path, rows).replace(goal="relieve")
    assert rr.plan(cluster).moves == 0
    drained = rr.plan(cluster.replace(drain=["a"]))
    assert ("101-g", "c") in {(m.process, m.target) for batch in drained.batches for m in batch}


def movers(cluster):
    return {move.process for batch in rr.plan(cluster).batches for move in batch}


def test_pack_leaves_a_stopped_guest_where_it_is_unless_its_node_drains(tmp_path):
    stopped = [guest(200 + number, on, status="stopped") for number, on in enumerate("abc")]
    rows = pve_rows(guest(100, "a"), guest(101, "b"), guest(102, "b"), *stopped)
    for cluster in (read(tmp_path, rows).replace(goal="pack"), read(tmp_path, rows, "goal: pack")):
        assert movers(cluster) == {"100-g"}
        assert movers(cluster.replace(drain="c")) == {"100-g", "202-g"}
        assert not process(cluster.replace(goal="even"), "200-g").daemon


def test_a_stopped_guest_does_not_make_way_for_another(tmp_path):
    stopped = {"status": "stopped", "hastate": "stopped"}
    rules = [ha_rule("r", "vm:100,vm:101", affinity="negative")]
    for first, on, drain, moved in [
        ({}, "a", [], {"100-g"}),
        ({"tags": "plb_pin_a;plb_pin_b"}, "b", ["a"], set()),
        (stopped, "a", [], set()),
    ]:
        rows = pve_rows(guest(100, "a", **first), guest(101, on, **stopped))
        assert movers(read(tmp_path, rows, rules).replace(goal="relieve", drain=drain)) == moved


def test_what_is_left_out_is_not_taken_for_a_slip(tmp_path):
    nodes = ["pve1", pve_node("pve2", status="offline")]
    cluster = read(tmp_path, pve_rows(guest(100, "pve1"), guest(101, "pve2"), nodes=nodes))
    assert process(cluster.replace(pin=[100]), "100-g").pinned
    with pytest.raises(rr.InputError, match="'pve2' is left out, as its status is offline"):
        cluster.replace(drain="pve2")
    with pytest.raises(rr.InputError, match="'101-g' is left out, as its node is not online"):
        cluster.replace(pin="101")


@pytest.mark.parametrize(
    ("rule", "failback", "allowed"),
    [
        ({"nodes": "a:2,b:2,c"}, 1, {"b"}),
        ({"nodes": "a,c"}, 1, {"c"}),
        ({"nodes": "a:2,b", "strict": 1}, 1, set()),
        ({"nodes": "a:2,b", "strict": 1}, 0, {"b"}),
        ({"nodes": "a"}, 0, {"b", "c"}),
        ({"nodes": "b", "affinity": "negative"}, 1, {"c"}),
        ({"nodes": "down:3,rest:2,b"}, 1, {"b"}),
        ({"nodes": "down"}, 1, {"b", "c"}),
        ({"nodes": "down", "strict": 1}, 1, set()),
        ({"nodes": "a", "disable": 1}, 1, {"b", "c"}),
        ({"nodes": "a", "errors": {"nodes": ["no"]}}, 1, {"b", "c"}),
        ({"type": "from-the-future"}, 1, set()),
    ],
)
def test_node_affinity(tmp_path, rule, failback, allowed):
    nodes = [*"abc", pve_node("down", status="offline"), pve_node("rest", hastate="maintenance")]
    rows = pve_rows(guest(100, "a", hastate="started"), nodes=nodes)
    resources = [{"sid": "vm:100", "type": "vm", "failback": failback}]
    assert (
        targets(read(tmp_path, rows, [ha_rule("r", "vm:100", **rule)], resources), "100-g")
        == allowed
    )


@pytest.mark.parametrize(
    ("group", "allowed"),
    [({}, set()), ({"nofailback": 1}, {"b", "c"}), ({"nofailback": 1, "restricted": 1}, {"b"})],
)
def test_the_groups_of_version_8(tmp_path, group, allowed):
    rows, groups = pve_rows(guest(100, "a")), [{"group": "g", "nodes": "a:1,b"} | group]
    members = [{"sid": "vm:100", "type": "vm", "group": "g"}]
    assert targets(read(tmp_path, rows, groups, members), "100-g") == allowed
    assert "HA group" in read(tmp_path, rows, members).pin_reasons["100-g"]
    with pytest.raises(rr.InputError, match="/cluster/ha/resources"):
        read(tmp_path, rows, groups)


def test_positive_rules_merge_and_share_their_members_other_rules(tmp_path):
    guests = [guest(vmid, "a") for vmid in (100, 101, 102)]
    rules = [
        ha_rule("one", "vm:100,vm:101", affinity="positive"),
        ha_rule("two", "vm:101,vm:102", affinity="positive"),
        ha_rule("away", "vm:100,vm:103", affinity="negative"),
        ha_rule("home", "vm:102", nodes="a,b,c", strict=1),
    ]
    cluster = read(tmp_path, pve_rows(*guests, guest(103, "b"), nodes="abcd"), rules)
    (batch,) = rr.plan(cluster.replace(goal="relieve", drain=["a"])).batches
    assert {(move.process, move.target) for move in batch} == {(f"10{n}-g", "c") for n in range(3)}
    guests[0]["lock"] = "backup"
    locked = read(tmp_path, pve_rows(*guests, guest(103, "b")), rules)
    assert "pinned guest along" in locked.pin_reasons["102-g"]


def test_what_the_export_cannot_tell_gives_a_warning(tmp_path):
    rows = [guest(100, "a", hastate="started"), pve_node("a"), pve_node("b", mem=40 * GI)]
    warnings = "\n".join(read(tmp_path, rows).warnings)
    assert all(text in warnings for text in ("no shared storage", "ha/rules", "b uses over half"))
    assert "ha/rules" not in "\n".join(read(tmp_path, rows, []).warnings)


@pytest.mark.parametrize(
    "rows",
    [
        [guest(100, "a")],
        [guest(100, "a"), pve_node("b")],
        [guest(100, "a"), {"type": "node", "node": "a", "status": "online"}],
    ],
)
def test_an_export_without_its_nodes_names_the_command(tmp_path, rows):
    with pytest.raises(rr.InputError, match="pvesh get /cluster/resources --output-format json"):
        read(tmp_path, rows)


@needs_samples
def test_the_samples():
    lab = rr.read_cluster(SAMPLES / "proxmox-lab")
    assert sum(size(lab, each.name).get("memory", 0) for each in lab.processes) == 3965440000
    made_up = rr.read_cluster(SAMPLES / "proxmox-made-up")
    assert (len(made_up.machines), len(made_up.processes)) == (5, 95)
    assert set(made_up.pin_reasons) == {"110-guest30", "111-guest31"}
    assert targets(made_up, "109-guest29") == {"pve2"}


def test_a_vm_without_memhost_gets_its_share_of_what_its_node_holds(tmp_path):
    guests = guest(100, "a"), guest(101, "a", mem=6 * GI), guest(102, "a", "lxc")
    for used, sizes in ((17, [6, 7, 4, 0]), (30, [8, 8, 4, 10])):
        cluster = read(tmp_path, pve_rows(*guests, nodes=[pve_node("a", mem=used * GI)]))
        assert [size(cluster, p.name).get("memory", 0) / GI for p in cluster.processes] == sizes
        assert "2 VMs" in cluster.warnings[0] and "--size max" in cluster.warnings[0]
    assert not read(tmp_path, pve_rows(*guests), size="max").warnings


def test_ha_leaves_a_guest_that_it_ignores_or_that_does_not_fail_back(tmp_path):
    rules = [
        ha_rule("home", "vm:100,vm:101,vm:102", nodes="c:2,b"),
        ha_rule("pair", "vm:100,vm:103", affinity="positive"),
        ha_rule("apart", "vm:100,vm:101", affinity="negative"),
    ]
    on_a = [guest(100, "a", hastate="ignored"), guest(101, "a", hastate="started"), guest(102, "a")]
    rows = pve_rows(*on_a, guest(103, "b"), guest(104, "c", mem=30 * GI))
    resources = [{"sid": "vm:101", "failback": 0}, {"sid": "vm:102", "state": "ignored"}]
    cluster = read(tmp_path, rows, rules, resources).replace(goal="relieve")
    assert not movers(cluster) and "ha/resources" not in "".join(cluster.warnings)
    drained = rr.plan(cluster.replace(drain="a"))
    assert {m.target for batch in drained.batches for m in batch if m.process == "101-g"} == {"c"}
    assert "ha/resources" in "".join(read(tmp_path, rows, rules).warnings)
    at_home = read(tmp_path, rows, [ha_rule("home", "vm:101", nodes="a:2,b")])
    assert "turn its failback off" in at_home.pin_reasons["101-g"]


def test_has_own_balancer_and_hotplug_are_mentioned(tmp_path):
    rows = pve_rows(
        guest(100, "a", hastate="started", memhost=GI), nodes=["a", pve_node("b", maxcpu=8)]
    )
    notes = "".join(read(tmp_path, rows, []).notes)
    assert "/cluster/options" in notes and "hotplug" in notes
    for crs in ({"ha-auto-rebalance": 1}, "ha=dynamic,ha-auto-rebalance=1"):
        assert "may undo" in read(tmp_path, rows, [], {"data": {"crs": crs}}).warnings[0]
    calm = read(tmp_path, rows, [], {"mac_prefix": "BC:24:11"})
    assert "may undo" not in "".join(calm.notes + calm.warnings)


def test_guests_are_picked_by_pool_tag_and_type_and_a_container_has_downtime(tmp_path):
    guests = guest(100, "a", pool=7), guest(101, "a", "lxc", tags="db;x"), guest(102, "a", tags="x")
    rows = pve_rows(*guests, guest(103, "a", "lxc", status="stopped"))
    for pick, vmids in {"pool:7": "0", "tag:x": "12", "type:lxc": "13"}.items():
        ruled = read(tmp_path, rows, f"processes: {{'{pick}': {{pinned: true}}}}")
        for cluster in (ruled, read(tmp_path, rows).replace(pin=[pick])):
            assert "".join(each.name[2] for each in cluster.processes if each.pinned) == vmids
    assert [each.name for each in cluster.processes if each.move_downtime] == ["101-g"]
    assert read(tmp_path, rows, release="downtime").allow_downtime and not cluster.allow_downtime


FILES_OF_HA = {
    "rules.cfg": "# mine\nresource-affinity: r\n\tresources vm:100,ct:101\n\taffinity negative\n\n"
    "node-affinity: off\n\tcomment a: b\n\tdisable\n\tnodes a\n\tresources vm:100\n",
    "groups.cfg": "group: g\n\tnodes a:2,b,c\n\tnofailback 1\n\trestricted 1\n",
    "resources.cfg": "vm: 100\n\tgroup g\n\tstate started\n\nct: 101\n",
    "replication.cfg": "local: 102-0\n\ttarget d\n\tschedule */5\n",
}


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_the_files_in_etc_pve_are_read_and_do_not_date_the_export(tmp_path, line_end):
    rows = pve_rows(guest(100, "a"), guest(101, "b", "lxc"), guest(102, "a"), nodes="abcd")
    (export,) = stored(tmp_path, rows)
    os.utime(export, (0, 86400))
    for name, text in FILES_OF_HA.items():
        (tmp_path / name).write_bytes(text.replace("\n", line_end).encode())
        os.utime(tmp_path / name, (0, 0))
    for cluster in (rr.read_cluster(tmp_path), rr.read_cluster(*tmp_path.iterdir())):
        assert (targets(cluster, "100-g"), targets(cluster, "102-g")) == ({"c"}, {"d"})
        assert cluster.exported_at.isoformat() == "1970-01-02T00:00:00+00:00"
        assert "the export's time is that of the file 0.json" in cluster.notes

"""The keys of groups, preferences and capacity: read, written back, and told from other columns."""

import re

import pytest

import roadef_ray as rr
from roadef_ray.cluster.files.cluster_file import write_cluster

RULES = """
goal: level
survive: true
overcommit: {cpu: 1.5}
reserved: {memory: 512Mi}
moves_at_once: {cluster: 6, machine: 2}
services: {db: {per_location: 2}}
groups: {shop: {together: yes}, red team: {avoids: blue}}
"""
MACHINES = "name,cpu,memory,labels\na,4,8Gi,east\nb,4,8Gi,\n"
PROCESSES = """name,machine,service,cpu,memory,groups,prefers,daemon
x,a,db,1,1Gi,shop;blue,east,
y,b,,1,1Gi,red team,,no
agent,b,,,64Mi,,,yes
"""
HOST = "machines: [{name: a, memory: 8Gi, labels: [east]}]\n"


def column(key, *values):
    return f"name,machine,memory,{key}\n" + "".join(f"p{v},a,1,{v}\n" for v in values)


def one(keys):
    return HOST + f"processes: [{{name: x, memory: 1Gi, {keys}}}]\n"


def test_tables_and_python_give_the_same_rules(load):
    cluster = load(RULES, MACHINES, PROCESSES)
    written = cluster.as_mapping()
    assert [p.get("groups") for p in written["processes"]] == [["blue", "shop"], ["red team"], None]
    assert [(p.prefers, p.daemon) for p in cluster.processes[::2]] == [
        ({"east"}, False),
        (set(), True),
    ]
    assert written["groups"] == {
        "blue": {},
        "shop": {"together": True},
        "red team": {"avoids": ["blue"]},
    }
    assert (written["reserved"], written["overcommit"]) == ({"memory": "512Mi"}, {"cpu": "1.5"})
    assert cluster.warnings == ()
    assert vars(rr.Cluster(**written)) == vars(cluster) | {"sources": ()}


@pytest.mark.parametrize("name", ["after.yaml", "after.json"])
@pytest.mark.parametrize(
    "files",
    [
        {"c": RULES, "m": MACHINES, "p": PROCESSES},
        {"c": one("groups: [db]") + "services: {db: {per_machine: 1}}"},
        {"c": one("service: mail") + "services: {mail: {}, mails: {}}"},
        {"c": one("prefers: [fast disk]").replace("east", "fast disk")},
        {"m": "name,memory\na,900\n", "p": "name,memory\nx,1125m\ny,2\n"},
        {"m": "name,memory,groups\na,9,3\n", "p": column("groups", 1)},
        {"p": column("service", "db", "DB", "d\u00a0b", "d\u2028b", "null", "<<", "N/A")},
    ],
)
def test_a_written_cluster_reads_back_without_a_warning(load, files, name):
    write_cluster(name, cluster := load(**files))
    again = rr.read_cluster(name)
    assert (again.groups, again.processes, again.warnings) == (
        cluster.groups,
        cluster.processes,
        (),
    )
    assert again.as_mapping() == cluster.as_mapping()


def test_a_written_cluster_is_doubted_again_once_it_is_edited(load, tmp_path):
    write_cluster("after.yaml", load(p=column("service", "db", "mail", "N/A")))
    text = (tmp_path / "after.yaml").read_text()
    assert "'DB' and 'db'" in load(text.replace("service: mail", "service: DB")).warnings[0]


@pytest.mark.parametrize("key", ["groups", "prefers", "daemon"])
def test_a_column_of_both_tables_stays_a_resource(load, key):
    cluster = load(m=f"name,memory,{key}\na,9,3\n", p=column(key, 1))
    (process,) = cluster.processes
    assert [resource.name for resource in cluster.resources] == ["memory", key]
    assert not (process.groups or process.prefers or process.daemon or cluster.warnings)


@pytest.mark.parametrize(
    ("key", "values", "message"),
    [
        ("groups", ["wheel"], "groups: is ignored, as no rule is for groups"),
        ("prefers", ["mornings"], "prefers: is ignored, as no machine has a label"),
        ("daemon", ["yes", "sshd"], "daemon: is ignored, as 'sshd' is neither"),
        ("group", ["wheel"], "group: is ignored; did you mean 'groups'"),
        ("daemons", ["yes"], "daemons: is ignored; did you mean 'daemon'"),
        ("preferred", ["east"], "preferred: is ignored; did you mean 'prefers'"),
    ],
)
def test_a_column_with_another_meaning_stays_ignored(load, key, values, message):
    cluster = load(p=column(key, *values))
    assert cluster.as_mapping() == load(p=column("note", *values)).as_mapping()
    (warning,) = cluster.warnings
    assert warning.startswith(f"p.csv, line 1: {message}")


@pytest.mark.parametrize(("value", "resources"), [("4", 2), ("yes", 1)])
def test_reserved_on_a_machine_is_sent_to_the_top(load, value, resources):
    cluster = load(m=f"name,memory,reserved\na,9,{value}\n")
    assert (len(cluster.resources), cluster.reserved) == (resources, {})
    assert ["belongs at the top" in warning for warning in cluster.warnings] == [True]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (one("groups: [shpo]") + "groups: {shop: {together: true}}", "line 3: .*mean 'shpo'"),
        (one("groups: [shop, shops]") + "groups: {shop: {}}", "line 2: .*group 'shops'"),
        (one("groups: [a]") + "groups: {a: {avoids: [b]}}", "line 3: .*unknown group 'b'"),
        (one("prefers: [eats]"), "line 2: .*unknown label 'eats'; did you mean 'east'"),
        (one("prefers: [eastt]") + "resources: [memory]", "line 2: .*unknown label"),
        (one("prefers: [west2]") + "resources: [memory]\ngroups: {}", "line 2: .*unknown label"),
        (one("daemon: sshd"), "line 2: .*true or false"),
        (one("service: s, groups: g") + "services: {s: {depends_on: g}}", "'g' is a group"),
        (one("service: s") + "reserved: {memory: 512m}", "line 3: .*512m is ambiguous"),
        (one("service: s") + "overcommit: {memory: 2Gi}", "line 3: .*expected a factor"),
        (one("service: s") + "moves_at_once: {machine: 1, Machine: 2}", "line 3: .*two spellings"),
        ("machines: [{name: a, reserved: {memory: 1}}]", "belongs at the top"),
    ],
)
def test_a_slip_in_a_rule_is_refused(load, text, message):
    with pytest.raises(rr.InputError, match=message):
        load(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (one("groups: [shop]"), "line 2: .*'shop' has no rule"),
        (one("service: s") + "reserved: {memory: 4}", "line 3: .*has no unit"),
        (one("service: s") + "reserved: {memory: 8Gi}", "line 3: .*leaves nothing of 'a'"),
        (one("service: s") + "overcommit: {memory: 150}", "line 3: .*write 1.5"),
    ],
)
def test_a_rule_that_looks_unmeant_gets_a_warning(load, text, message):
    (warning,) = load(text).warnings
    assert re.search(message, warning)

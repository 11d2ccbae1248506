import dataclasses

import pytest

import roadef_ray as rr
from roadef_ray.cluster.files.cluster_file import write_cluster
from roadef_ray.cluster.files.imported import imported_text

EVERY_KEY = """
goal: drain
survive: strict
balance: [memory]
least_gain: 1%
allow_downtime: true
measured: [memory]
prices: {"label:zone=a": 0.14, "*": 2}
exported_at: 2026-03-01T12:00Z
nouns: {process: guest, machine: node}
machines:
  - {name: a, memory: 8Gi, labels: [zone=a], never_empty: true}
  - {name: b, memory: 8Gi, labels: [zone=b]}
processes:
  - {name: p, machine: a, service: web, memory: 1Gi, memory_used: 3Gi, own_labels: ["pool:x"]}
  - {name: q, machine: a, service: db, memory: 1Gi, pinned: true, released_by: [scratch]}
  - {name: r, machine: b, memory: 0, switched_off: true, move_state: true}
  - {name: s, machine: b, memory: 1Gi, move_downtime: true, restart_needs: [zone=a]}
services:
  web: {prefers_apart: [machine], prefers_avoiding: [db], max_skew: {over: "label:zone"}}
"""


def test_every_key_is_written_and_read_back(load, tmp_path):
    cluster = load(EVERY_KEY)
    write_cluster("written.json", cluster)
    (tmp_path / "imported.yaml").write_text(imported_text(cluster, is_json=False))
    for again in map(rr.read_cluster, ["written.json", "imported.yaml"]):
        assert not again.warnings
        for field in dataclasses.fields(cluster):
            assert field.name == "sources" or getattr(again, field.name) == getattr(
                cluster, field.name
            )


def test_a_cluster_cannot_be_changed_in_place(load):
    with pytest.raises(AttributeError):
        load().goal = "pack"


@pytest.mark.parametrize("column", ["downtime", "release", "restart", "move_date", "cpu_used"])
def test_an_older_column_is_no_slip_of_a_later_key(column, load):
    (warning,) = load(p=f"name,machine,memory,{column}\nweb,a,512,yes\n").warnings
    assert "ignored" in warning and column in warning


@pytest.mark.parametrize(
    "line",
    [
        "balance: [cpu]",
        "measured: cpu",
        "survive: maybe",
        "exported_at: noon",
        "nouns: pod",
        "least_gain: 5",
    ],
)
def test_a_bad_value_is_refused_with_its_line(line, load):
    with pytest.raises(rr.InputError, match=f"line 3: {line.partition(':')[0]}"):
        load(line)

import json
from fractions import Fraction

import pytest

import roadef_ray as rr
from roadef_ray.cluster.amounts import parse_amount
from roadef_ray.cluster.files.cluster_file import write_cluster
from roadef_ray.cluster.keys import tables
from tests.planning.clusters import random_cluster

MACHINES = "name,cpu,memory\nno,8,64Gi\n007,2.5,1.5Gi\n"
PROCESSES = "name,machine,cpu,memory\ncafé,007,500m,1Gi\n1e3,,0.25,2Gi\n"
TABLES = "machines: m.csv\nprocesses: p.csv\n"
HOST = "machines:\n  - {name: h1, memory: 8Gi}\n"


@pytest.fixture
def read(tmp_path):
    def read(cluster=TABLES, machines=MACHINES, processes=PROCESSES, encoding="utf-8"):
        for name, text in {"c.yaml": cluster, "m.csv": machines, "p.csv": processes}.items():
            (tmp_path / name).write_bytes(text.encode(encoding))
        return rr.read_cluster(tmp_path / "c.yaml").as_mapping()

    return read


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("500m", Fraction(1, 2)),
        ("64 GiB", 2**36),
        ("2TB", 2 * 10**12),
        ("1.5gi", 3 * 2**29),
        ("1M", 10**6),
        ("0,125", Fraction(1, 8)),
        ("1,234.5", Fraction(2469, 2)),
        ("1.234.567", 1234567),
        ("1\u00a0024", 1024),
        ("8.1e-05", Fraction(81, 10**6)),
        (0.1, Fraction(1, 10)),
    ],
)
def test_amounts_are_exact(text, value):
    assert parse_amount(text).value == value


@pytest.mark.parametrize("text", ["-1", "1,024", "4 cores", "1e999", "nan", "1,2,3", True, [1]])
def test_other_amounts_are_refused(text):
    with pytest.raises(ValueError, match=r"expected|ambiguous|unknown unit"):
        parse_amount(text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_spreadsheets_export_reads_as_the_plain_file(read, encoding):
    machines = "Our machines, March;;;\r\n;;;\r\nName;CPU;Memory;Owner\r\n"
    machines += "no;8;64Gi;Ann\r\n;;;\r\n007;2,5;1,5 GiB;\r\n"
    processes = (
        'Name\tMachine\tcpu\tmemory\tID\n"café"\t007\t500m\t1Gi\t1\n 1e3\t\t0,25\t2Gi\n\n```\n'
    )
    assert read(TABLES, machines, processes, encoding) == read()


def test_yaml_and_json_keep_names_as_text(read):
    inline = """
machines: [{name: no, cpu: 8, memory: 64Gi}, {name: 007, cpu: 2.5, memory: 1.5Gi}]
processes:
  - {name: café, machine: 007, cpu: 500m, memory: 1Gi}
  - {name: 1e3, machine: null, cpu: 0.25, memory: 2Gi}
"""
    assert [machine["name"] for machine in read(inline)["machines"]] == ["no", "007"]
    assert read(inline) == read() == read(json.dumps(read(), indent="\t"))


@pytest.mark.parametrize("name", ["after.yaml", "after.json"])
def test_a_written_cluster_reads_back_the_same(tmp_path, name):
    for seed in range(20):
        cluster = rr.Cluster(**random_cluster(seed, 4, 9))
        write_cluster(tmp_path / name, cluster)
        assert vars(rr.read_cluster(tmp_path / name)) | {"sources": ()} == vars(cluster)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"machines": MACHINES + "no,1,1\n"}, r"m.csv, line 4: name: 'no' is already"),
        ({"machines": MACHINES + 'x,"1,024",1\n'}, r"m.csv, line 4: cpu: .*write 1024 or 1.0240"),
        ({"machines": "name;cpu;memory\nno;1.024;1\n007;2,5;1"}, r"line 2: cpu: .*ambiguous"),
        ({"machines": MACHINES + "x,2,5,1Gi\n"}, r"line 4: has more cells"),
        ({"machines": MACHINES + "Total,10.5,65.5Gi"}, r"line 4: looks like a row of totals"),
        ({"processes": "name;cpu;move_cost\nx;1;1.200"}, r"line 2: move_cost: .*ambiguous"),
        ({"machines": "host,cpu\na,1\n"}, r"m.csv, line 1: expected a header"),
        ({"processes": PROCESSES + "\nx,0007,1,1"}, r"p.csv, line 5: .*did you mean '007'"),
        ({"processes": PROCESSES + "x,no,1,512m"}, r"line 4: memory: 512m is ambiguous.*512Mi"),
        ({"processes": PROCESSES.replace("memory", "memroy")}, r"line 1: .*mean 'memory'"),
        ({"cluster": TABLES + "gaol: pack"}, r"c.yaml, line 3: gaol: .*mean 'goal'"),
        ({"cluster": TABLES + "ceiling: 90"}, r"line 3: .*write 90%"),
        ({"cluster": TABLES + "ceiling: {mem: 90%}"}, r"line 3: .*mean 'memory'"),
        ({"cluster": TABLES + "format_version: 2"}, r"line 3: .*reads up to 1"),
        ({"cluster": TABLES + "machines: x"}, r"line 3: the key 'machines' is given twice"),
        ({"cluster": HOST + "  - {name: h2, memroy: 1}"}, r"line 3: .*mean 'memory'"),
        ({"cluster": HOST + "  - {name: h2, stat: drain}"}, r"line 3: .*mean 'state'"),
        ({"cluster": HOST + "  - {name: h2, state: drained}"}, r"line 3: .*mean 'drain'"),
        (
            {
                "cluster": HOST
                + "processes: [{name: a, service: web}]\nservices:\n  wbe: {spread: 2}"
            },
            r"line 5: .*mean 'web'",
        ),
        ({"cluster": HOST + "services: {a: {depends_on: [b]}}"}, r"unknown service 'b'"),
        ({"cluster": "machines: " + "[" * 10**5}, r"nested too deeply"),
    ],
)
def test_a_slip_is_named_with_its_file_and_line(read, files, message):
    with pytest.raises(rr.InputError, match=message):
        read(**files)


def test_a_cluster_beyond_the_limits_is_refused(read, monkeypatch):
    monkeypatch.setitem(tables.MOST, "machines", 1)
    with pytest.raises(rr.InputError, match="the limit is 1 machines"):
        read()

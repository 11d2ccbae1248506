"""Whatever the reader guesses, drops or ignores is refused or warned about."""

import json
import re

import pytest
from click.testing import CliRunner

import roadef_ray as rr
from roadef_ray.cli.main import commands
from tests.support import ROOT, SHARED, needs_shared

P = "name,machine,memory\n"
NOTED = "name,machine,memory,note\n"
SERVED = "name,machine,memory,service\n"
HOSTS = "machines:\n  - {name: a, memory: 8192}\n  - {name: b, memory: 8192}\n"
LISTED = "resources: [memory]\n" + HOSTS
TWO = "name,cpu,memory\na,8,8Gi\nb,8,8Gi\n"


def placed(key, *names):
    return f"name,memory,{key}\n" + "".join(f"{'abc'[n]},8192,{v}\n" for n, v in enumerate(names))


def served(*names):
    return SERVED + "".join(f'p{n},a,1,"{name}"\n' for n, name in enumerate(names))


REFUSED = {
    "an open quote": ({"p": NOTED + 'x,a,1,"big\ny,b,1,\n'}, "p.csv, line 2: a quote is not"),
    "an open quote before a short row": ({"p": NOTED + 'x,a,1,"big\ny,b'}, "line 2: a quote"),
    "a quote closed by the next": (
        {"p": NOTED + 'x,a,1,"big\ny,b,1,\nz,b,1,"small"\n'},
        "p.csv, line 2: a quote is not",
    ),
    "an open quote in a long file": (
        {"p": NOTED + 'x,a,1,"big\n' + "y,b,1,\n" * 20_000},
        "p.csv, line 2: .*never closed",
    ),
    "an open quote in the header": ({"p": 'name,"memory\nx\n'}, "line 1: a quote in the header"),
    "a header that swallows a row": (
        {"m": 'name,memory,"os\nc,1,"bsd"\na,8192,\n'},
        "m.csv, line 1: a quote is not",
    ),
    "another separator": ({"p": P + "x,a,1\ny;b;2\n"}, "line 3: 'y;b;2' has ';' between"),
    "a second table": ({"m": "name,memory\na,1\n\nName,State\n"}, "m.csv, line 4: a second table"),
    "a table with other columns": ({"p": P + "x,a,1\n\nname,memory\n"}, "line 4: a second table"),
    "thousands beside decimal points": (
        {"p": NOTED + 'x,a,"4,096","1,2"\ny,a,0.5,\n'},
        "line 2: memory: '4,096' is ambiguous",
    ),
    "a comma in an amount": (
        {"c": LISTED + "processes: [{name: x, memory: 1,5Gi}]"},
        r"c.yaml, line 5: .*cuts 1,5gi in two",
    ),
    "no space after a colon": (
        {"c": LISTED + "processes: [{name: x, memory: 1, pinned:true}]"},
        "line 5: .*space after the colon",
    ),
    "two documents": ({"c": "---\ngoal: pack\n"}, "line 4: a second document"),
    "a top key twice": ({"c": "max_moves: 1\nMax-Moves: 9"}, "line 4: .*two spellings"),
    "a ceiling twice": ({"c": "ceiling: {memory: 5%, Memory: 9%}"}, "line 3: .*two spellings"),
    "a rule twice": ({"c": "services: {s: {spread: 1, Spread: 2}}"}, "line 3: .*two spellings"),
    "a service twice": ({"c": "services: {s: {spread: 1}, 's ': {}}"}, "line 3: .*twice"),
    "a key twice in a merge": (
        {"c": HOSTS + "  - {<<: {memory: 1, memory: 2}, name: c}"},
        "line 4: the key 'memory' is given twice",
    ),
    "an open quote in YAML": ({"c": 'goal: "pack\n\nmax_moves: 1\n'}, "quoted scalar, line 3"),
    "a control character": ({"c": "\ngoal: pa\x07ck"}, "line 4: holds the control character"),
    "a tag that does not fit": ({"c": "goal: !!bool pack"}, "is not valid YAML"),
    "nesting with values": ({"c": "goal: " + "[a, " * 10**5}, "line 3: is nested too deeply"),
    "a comment in JSON": (
        {"c": '{"machines": [{"name": "a",\n"labels": [ // fast\n"ssd"]}]}'},
        "line 2: JSON has no comments",
    ),
    "a slip in JSON": (
        {"c": '{"machines": [\n{"name": "a"},\n{"name": "b",\n"state": "of"}]}'},
        r"c.yaml, line 4: machines\[1\].state",
    ),
}

WARNED = {
    "a title": ({"p": "Sizes in GiB\n" + P + "x,a,1\n"}, "p.csv, line 1: 'Sizes in GiB' is above"),
    "rows sorted above the header": (
        {"p": "db,a,1\nmail,a,1\n" + P + "x,a,1\n"},
        r"line 1: 'db,a,1' is above the header.*\(and 1 more",
    ),
    "a row behind a #": ({"p": P + "x,a,1\n#y,a,1\n"}, "line 3: '#y,a,1' is read as a row"),
    "a name taken for a comment": ({"p": P + "x,a,1\n#2,,\n"}, "line 3: '#2,,' is skipped"),
    "a short row": ({"p": SERVED + "x,a,1,s\ny,a,1\n"}, "line 3: 'y,a,1' has fewer cells"),
    "a long row": ({"p": SERVED + "x,a,4,096,\n"}, "line 2: .* has more cells"),
    "the end of an amount as a note": ({"p": NOTED + "x,a,4,096\n"}, "line 1: ignored.*'note'"),
    "a row between two quotes": (
        {"p": NOTED + 'x,a,1,"big\ny,b,1,19"\n'},
        "line 2: .* takes the next lines into one cell",
    ),
    "an open quote at the end": ({"p": NOTED + 'x,a,1,"big\n'}, "line 2: .* opens a quote"),
    "a repeated header": ({"p": P + "x,a,1\n\ufeff" + P + "y,a,1\n"}, "line 3: .*repeats the h"),
    "a code page": ({"p": (P + "почта,a,1\n").encode("cp1251")}, "line 2: .* is not UTF-8"),
    "a lost letter": ({"p": P + "caf\ufffd,a,1\n"}, "line 2: 'caf\ufffd' has lost a letter"),
    "a comma by the separator": (
        {"p": "name;machine;memory\nx;a;2,048\ny;a;1,024\n"},
        r"line 2: memory: '2,048' is read as 2.0480, and not as 2048.*\(and 1 more",
    ),
    "a comma by a note": ({"p": NOTED + 'x,a,"99,000","1,2 x"\n'}, "'99,000' is read as 99.0"),
    "a comma by another resource": (
        {"m": "name,cpu,memory\na,8,8192\n", "p": "name;machine;cpu;memory\nx;a;0,5;2,048\n"},
        "memory: '2,048' is read as",
    ),
    "a point for thousands": ({"p": "name\tmachine\tmemory\nx\ta\t2.048\n"}, "'2.048' is read"),
    "a machine's point for thousands": ({"m": "name,memory\na,8.192\n"}, "m.csv, line 2: .*8192"),
    "a point for thousands in YAML": (
        {"c": HOSTS + "processes:\n  - {name: x, memory: 2.048}"},
        "line 5: .*'2.048' is read",
    ),
    "a unit on the machines only": ({"m": "name,memory\na,8Gi\n"}, "p.csv, line 2: .*has no unit"),
    "a unit on the processes only": ({"p": P + "x,a,1Gi\n"}, "m.csv, line 2: .*has no unit"),
    "thousandths on one side": ({"p": P + "x,a,512m\n"}, "'512m' is in thousandths"),
    "a column of the processes only": (
        {"p": "name,machine,memory,gpu,os\nx,a,1,1,bsd\n"},
        "p.csv, line 1: ignored.*'gpu', 'os'",
    ),
    "a column that is not listed": (
        {"c": "resources: [cpu]", "m": TWO, "p": "name,machine,cpu\nx,a,1\n"},
        "m.csv, line 1: ignored.*'memory'",
    ),
    "a key by another name": ({"p": "name,host,memory\nx,a,1\n"}, "ignored.*'host'"),
    "a process's key on a machine": ({"m": placed("pinned", 1)}, "ignored.*'pinned'"),
    "a shortened key": ({"m": placed("loc", "r1")}, "loc: is ignored; did you mean 'location'"),
    "a resource of the machines only": (
        {"m": placed("rack", 1, 2)},
        "m.csv, line 1: no process has an amount of 'rack'",
    ),
    "numbers that are no amounts": (
        {"m": placed("vlan", 10), "p": "name,machine,memory,vlan\nx,a,1,10\n"},
        "vlan: is read as a resource",
    ),
    "an empty requirement": (
        {"p": P + "x,a,1\ny,a,\nz,a,\n"},
        r"line 3: 'y' has no 'memory'.*1 m",
    ),
    "an empty capacity": (
        {"m": TWO + "c,8,\n", "p": "name,machine,cpu,memory\nx,a,1,1Gi\n"},
        "m.csv, line 4: 'c' has no 'memory'",
    ),
    "a forgotten requirement": (
        {"c": HOSTS + "processes:\n  - {name: x, memory: 1}\n  - {name: y}"},
        "line 6: .*'y' has no 'memory'",
    ),
    "a subtotal": ({"m": "name,memory\na,8192\nTotal (1),8192\nb,1\n"}, "line 3: .*row of totals"),
    "totals by another name": ({"p": P + "x,a,1\ny,a,2\nz,b,4\nAlles,,7"}, "line 5: .*totals"),
    "a service in two cases": ({"p": served("db", "DB")}, "line 3: service: 'DB' and 'db'"),
    "an invisible character": ({"p": served("db", "db\u200b")}, r"'db\\u200b' and 'db'"),
    "two forms of an accent": (
        {"p": served("caf\u00e9", "cafe\u0301")},
        r"two names \('cafe\\u0301', 'caf\\xe9'\)",
    ),
    "a Cyrillic letter": ({"p": served("shop", "sh\u043ep")}, "line 3: .*two names"),
    "swapped letters": (
        {"c": "services: {mail: {spread: 2}}", "p": served("mial", "mail")},
        "line 2: service: 'mial' and 'mail'",
    ),
    "two services": ({"p": served("db", "db;mail")}, "line 3: .*looks like several"),
    "a space between services": (
        {"c": "services: {db: {spread: 2}}", "p": served("db", "db mail")},
        "line 3: .*looks like several",
    ),
    "a garbled twin": ({"p": served("caf\u00e9", "caf\u00c3\u00a9")}, "line 3: .*two names"),
    "a move cost by the separator": (
        {"p": "name;memory;move_cost\nx;1;1,200\n"},
        "move_cost: '1,200' is read as 1.2000",
    ),
    "a share with a percent sign too": ({"c": "ceiling: 0.9%"}, "line 3: .*did you mean 90%"),
    "a wrong letter": (
        {"c": "services: {postgres: {spread: 2}}", "p": served("postgres", "postgras")},
        "line 3: service: 'postgras' and 'postgres'",
    ),
    "a word for no service": ({"p": served("N/A")}, "'N/A' is read as a name"),
    "a rule without a process": ({"c": "services: {db: {spread: 2}}"}, "line 3: .*no process"),
    "a location in two spellings": ({"m": placed("location", "rack 1", "Rack-01")}, "two names"),
    "a neighbourhood as a float": ({"m": placed("neighbourhood", "n", "1", "1.0")}, "two names"),
    "a machine without a location": (
        {"c": "services: {db: {spread: 2}}", "m": placed("location", "r", ""), "p": served("db")},
        "m.csv, line 3: location: 'b' has none",
    ),
    "a label in two cases": ({"m": placed("labels", "SSD", "ssd")}, "labels: 'ssd' and 'SSD'"),
    "a label with a space": ({"m": placed("labels", '"rack 1, ssd"')}, "split at its spaces"),
    "an item that is indented too far": (
        {
            "c": HOSTS + "  - {name: d, memory: 1, labels: ssd}\n"
            "  - name: c\n    memory: 1\n    labels:\n    - ssd\n      - gpu\n"
            "processes: [{name: x, memory: 1, needs: ssd}]"
        },
        "'ssd - gpu' is read as one name",
    ),
    "a need that nobody meets": (
        {"m": placed("labels", "nvme"), "p": "name,memory,needs\nx,1,NVMe\n"},
        "p.csv, line 2: needs: 'NVMe' is a label that no machine has; did you mean 'nvme'",
    ),
    "a machine twice": ({"m": "name,memory\na,8192\nA,8192\n"}, "line 3: name: 'A' and 'a'"),
    "a process twice": ({"p": P + "x,a,1\nx\u2060,a,1\n"}, "line 3: name: .*two names"),
    "a comma in a list": (
        {"c": LISTED + "processes: [{name: x, memory: 1, service: db, mail}]"},
        "line 5: 'mail' is read as a key with no value",
    ),
    "a flag without a value": (
        {"c": HOSTS + "processes: [{name: x, memory: 1, pinned}]"},
        "line 4: 'pinned' is read as a key with no value",
    ),
    "a # in a name": (
        {"c": HOSTS + "processes:\n  - name: x\n    memory: 1\n    service: db #2\n"},
        "line 7: 'service: db #2' ends at the #",
    ),
    "a quote over rows in YAML": (
        {"c": LISTED + "processes:\n- {name: x, memory: 1, note: 'a}\n- {name: y, note: 5'}"},
        "line 6: .*takes the next lines",
    ),
    "a forgotten value": ({"c": "ceiling:\n"}, "line 3: 'ceiling' has no value"),
    "an unknown key without a value": ({"c": "services:\ndb:\n"}, "line 4: .*unknown.*'db'"),
    "no processes": ({"p": P}, "c.yaml, line 2: processes: there are none"),
    "a tolerance of 1": ({"c": "tolerance: 1"}, "line 3: tolerance: 1 is read as 100%"),
}

QUIET = {
    "a plain file": {},
    "a comment, a hint and a fence": {"p": "sep=,\n# guests\n" + P + "x,a,1\n# end\n```\n"},
    "notes": {"p": NOTED + 'x,a,1,"two\nlines, really"\ny,a,1,5" disk\nz,a,1,\n'},
    "notes in both tables": {"m": placed("note", "old"), "p": NOTED + "x,a,1,new\n"},
    "a separator after each line": {"m": "name,memory,\na,9,\n", "p": P[:-1] + ",\nx,a,1,\n"},
    "a header over two lines": {"m": 'name,"disk\n(GB)"\na,9\n', "p": "name,disk (GB)\nx,1\n"},
    "decimal commas": {"p": "name;machine;memory\nx;a;1,5\ny;a;1,125\n"},
    "eighths": {"m": "name,cpu\na,64\n", "p": "name,cpu\nx,1.125\n"},
    "bytes beside units": {"m": "name,memory\na,64Gi\n", "p": P + "x,a,1073741824\ny,a,0\n"},
    "a few bytes beside many": {
        "m": "name,memory\na,64Gi\n",
        "p": P + "x,a,1073741824\ny,a,3000001\n",
    },
    "a resource that few have": {
        "m": placed("gpu", 2, ""),
        "p": "name,machine,memory,gpu\nx,a,1,1\ny,b,1,\n",
    },
    "a machine as large as two": {"m": "name,memory\na,1024\nb,1024\nc,2048\n"},
    "names in a series": {"p": served("db-1-12", "db-11-2", "db-a", "db-b", "db", "db-ab", "c++")},
    "a series with a rule": {
        "c": "services: {shop-eu-1: {spread: 1}}",
        "p": served("shop-eu-1", "shop-eu-2", "shop-es-1"),
    },
    "twins that are listed": {"c": "services: {db: {}, DB: {}}", "p": served("db", "DB")},
    "dashes in a comment": {"c": "# " + "- " * 60 + "[" * 60},
    "dashes in a text": {"c": LISTED + f"processes: [{{name: '{'- ' * 60}', memory: 1}}]"},
    "a comment after a name": {"c": HOSTS + "processes:\n- name: x  # new\n  memory: 1 #MiB\n"},
    "a code fence": {"c": "```yaml\n" + HOSTS + "processes: []\n```\n"},
    "document marks": {"c": "---\n" + HOSTS + "processes: []\n---\n"},
    "nulls": {"c": HOSTS + "max_moves: null\nprocesses: [{name: x, machine: , memory: 1}]"},
    "merge keys": {
        "c": "machines:\n- &a {name: a, memory: 9}\n- &b {<<: *a, name: b}\n- {<<: *b, name: c}\n"
        "processes: []"
    },
}


@pytest.mark.parametrize(("files", "message"), REFUSED.values(), ids=REFUSED)
def test_what_cannot_be_meant_is_refused(load, files, message):
    with pytest.raises(rr.InputError, match=message):
        load(**files)


@pytest.mark.parametrize(("files", "message"), WARNED.values(), ids=WARNED)
def test_what_may_be_meant_gets_one_warning(load, files, message):
    (warning,) = load(**files).warnings
    assert re.search(message, warning)


@pytest.mark.parametrize("files", QUIET.values(), ids=QUIET)
def test_an_ordinary_file_gets_no_warning(load, files):
    assert load(**files).warnings == ()


def test_the_bundled_cluster_gets_no_warning():
    assert rr.read_cluster(ROOT / "instances/cluster.yaml").warnings == ()


@pytest.mark.parametrize("header", ["", "id", "#", "Unnamed: 0"])
def test_row_numbers_are_no_resource(load, header):
    cluster = load(m=f"{header},name,memory\n0,a,9\n", p=f"{header},name,memory\n1,x,1\n")
    assert [resource.name for resource in cluster.resources] == ["memory"]
    assert ["ignored" in warning for warning in cluster.warnings] == [True, True]


def test_an_ignored_column_does_not_outweigh_the_amounts(load):
    cluster = load(p=NOTED + 'x,a,0.5,"1,2 x"\ny,a,1.125,\n')
    assert [p["memory"] for p in cluster.as_mapping()["processes"]] == ["0.5", "1.125"]


def test_warnings_from_python_last_through_copies():
    cluster = rr.Cluster(
        machines=[{"name": "a", "memory": 8, "disk": 1}], processes=[{"name": "x", "memory": 1}]
    )
    warning = "machines[0]: no process has an amount of 'disk', so it limits nothing"
    assert cluster.replace(goal="pack").placed([0]).warnings == (warning,)


def test_check_prints_the_warnings(load, tmp_path):
    load(p="name,host,memory\nx,a,1\n")
    (tmp_path / "plan.json").write_text('{"batches": []}')
    done = CliRunner().invoke(commands, ["check", "c.yaml", "plan.json", "--json"])
    assert json.loads(done.stdout)["safe"]
    assert "warning: p.csv, line 1: ignored" in done.stderr


@needs_shared
def test_the_misread_cases_are_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for case in map(json.loads, (SHARED / "misread-cases.jsonl").read_text().splitlines()):
        for name, text in case["files"].items():
            (tmp_path / name).write_text(text)
        try:
            said = "\n".join(rr.read_cluster("cluster.yaml").warnings)
        except rr.InputError as error:
            said = str(error)
        assert case["message_names"] in said, case["name"]


@needs_shared
@pytest.mark.parametrize("kind", ["plan", "ordinary", "rule"])
def test_the_shared_clusters_are_read(kind):
    for case in map(json.loads, (SHARED / f"{kind}-cases.jsonl").read_text().splitlines()):
        assert len(rr.Cluster(**case["cluster"]).processes) == len(case["cluster"]["processes"])


@needs_shared
def test_a_real_cluster_gets_no_warning():
    assert rr.read_cluster(SHARED / "bytedance/cluster.yaml").warnings == ()

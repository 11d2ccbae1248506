import gzip
import re

import pytest

import roadef_ray as rr
from roadef_ray.portfolio.files import built_in_portfolios, parse_heuristic, portfolio_text

TEXT = """\
time_limit: 5m
heuristics:
  - name: annealing
    start_temperature: 1e7
    round_trials: 2e3
  - vns
"""


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "mine.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return rr.read_portfolio(path)

    return read


def test_numbers_and_durations_are_read_as_people_write_them(read):
    portfolio = read(TEXT + "stall_time: 1h30m\nseed: 010")
    annealing = portfolio.heuristics[0].heuristic
    assert (portfolio.time_limit, portfolio.stall_time, portfolio.seed) == (300, 5400, 10)
    assert (annealing.start_temperature, annealing.round_trials) == (1e7, 2000)


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.encode("utf-16"),
        TEXT.encode("utf-8-sig"),
        gzip.compress(TEXT.encode(), mtime=0),
        TEXT.replace("\n", " # why\r\r"),
        TEXT.replace("  ", "\t"),
        TEXT.replace(" ", "\xa0"),
    ],
)
def test_it_reads_the_same_however_it_was_saved(read, saved):
    assert read(saved) == read(TEXT)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT + "time_limt: 3", "line 7: time_limt: unknown key; did you mean 'time_limit'?"),
        (TEXT + "time_limit: 3", "line 7: the key 'time_limit' is given twice"),
        (TEXT + "pool:\n  quality_sise: 3", "line 8: pool.quality_sise: unknown key; did you mean"),
        (TEXT + "seed: yes", "line 7: seed: expected a number"),
        (TEXT + "format_version: 2", "line 7: format_version"),
        (TEXT.replace("5m", "soon"), "line 1: time_limit: expected seconds"),
        (TEXT.replace("5m", "0"), "greater than 0"),
        (TEXT.replace("5m", ".inf"), "line 1: time_limit"),
        (
            TEXT.replace("vns", "vsn"),
            "line 6: heuristics[1].name: unknown heuristic 'vsn'; did you",
        ),
        (
            TEXT.replace("round_trials", "replica"),
            "line 5: heuristics[0].replica: unknown key; did",
        ),
        (
            TEXT.replace("round_trials: 2e3", "cooling: 2"),
            "line 5: heuristics[0].cooling: expected",
        ),
        (TEXT.replace("round_trials: 2e3", "replicas: 0"), "expected 'auto' or a whole number"),
        ("heuristics: [{name: vns, shake: dep}]", "unknown value 'dep'; did you mean 'deep'?"),
        ("heuristics: [{name: vns, k_min: 200}]", "k_min: expected at most k_max"),
        ("heuristics: [path_relinking]", "nothing here feeds it"),
        ("heuristics: [nowhere:Thing]", "cannot import 'nowhere'"),
        ("heuristics: [json:JSONDecoder]", "no subclass of roadef_ray.Heuristic"),
        ("heuristics: []", "one or more heuristics"),
        ("seed: 1", "heuristics: is required"),
        ("seed: !!python/object/apply:os.getpid []", "line 1: could not determine a constructor"),
        ("heuristics: [vns", "line 1: expected ',' or ']'"),
        ("", "the file is empty"),
    ],
)
def test_a_mistake_is_named_with_its_place(read, text, message):
    with pytest.raises(rr.InputError, match=rf"mine\.yaml.*{re.escape(message)}"):
        read(text)


@pytest.mark.parametrize("name", built_in_portfolios())
def test_built_in_portfolios_survive_being_resolved(read, name):
    portfolio = rr.read_portfolio(name)
    assert read(portfolio_text(portfolio)) == portfolio


def test_auto_replicas_share_the_cpus_that_are_left():
    auto = {"name": "vns", "replicas": "auto"}
    portfolio = rr.Portfolio(heuristics=[auto, {"name": "tabu", "replicas": 2}, auto])
    assert portfolio.replica_counts(9) == [4, 2, 3]
    with pytest.raises(rr.InputError, match="needs 4 CPUs"):
        portfolio.require_cpus(3, "")
    assert rr.read_portfolio("default").replica_counts(1) == [1]


def test_a_heuristic_on_the_command_line():
    member = parse_heuristic("vns:k_max=1e1, shake=deep,replicas=auto")
    assert (member.heuristic.k_max, member.heuristic.shake, member.replicas) == (10, "deep", "auto")
    listed = parse_heuristic("group_annealing:machines=[6,12],linked=0.5,efforts=[1, 2]").heuristic
    assert (listed.machines, listed.linked, listed.efforts) == ((6, 12), 0.5, (1, 2))
    assert parse_heuristic("roadef_ray.heuristics.j33.tabu:Tabu:tenure=3").heuristic.tenure == 3
    for text, message in [
        ("vns:kmax=3", "did you mean 'k_max'"),
        ("vns:k_max", "key=value"),
        ("k_max=3", "key=value"),
        ("vns:k_max=3,k_max=4", "twice"),
    ]:
        with pytest.raises(rr.InputError, match=message):
            parse_heuristic(text)


def test_only_true_nesting_is_refused_as_too_deep(tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_text(f"```yaml\n# {'- ' * 60}\nseed: 3\nheuristics: [vns]\n```\n")
    assert rr.read_portfolio(path).seed == 3
    path.write_text("seed: 3\nheuristics: " + "[a, " * 100)
    with pytest.raises(rr.InputError, match="line 2: is nested too deeply"):
        rr.read_portfolio(path)

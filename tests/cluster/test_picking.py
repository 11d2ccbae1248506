import pytest

import roadef_ray as rr
from tests.planning.clusters import memory

HOSTS = [
    {"memory": 9, "labels": each} for each in (["kind=old"], ["kind=new"], ["kind=new", "gpu"])
]
GUESTS = [
    (0, 1, {"own_labels": each}) for each in (["pool:a", "type:lxc"], ["pool:b"], ["app=web"])
]


@pytest.mark.parametrize(
    ("pick", "found"),
    [
        ("m1", [1]),
        ("m[01]", [0, 1]),
        ("label:gpu", [2]),
        ("label:kind=new", [1, 2]),
        ("label:kind=*", [0, 1, 2]),
    ],
)
def test_machines_are_picked_by_name_pattern_or_label(pick, found):
    machines = memory(HOSTS, GUESTS).replace(drain=pick).machines
    assert [n for n, machine in enumerate(machines) if machine.state == "drain"] == found


@pytest.mark.parametrize(
    ("pick", "found"), [("type:lxc", [0]), ("pool:*", [0, 1]), ("label:app=web", [2])]
)
def test_processes_are_picked_by_their_own_labels(pick, found):
    processes = memory(HOSTS, GUESTS).replace(pin=pick).processes
    assert [n for n, process in enumerate(processes) if process.pinned] == found


def test_a_pick_that_matches_nothing_is_refused():
    with pytest.raises(rr.InputError, match="matches nothing; did you mean 'kind=new'"):
        memory(HOSTS, GUESTS).replace(drain="label:kind=nwe")


def test_the_first_price_that_matches_counts():
    cluster = memory(HOSTS, GUESTS, prices={"label:gpu": 3, "m0": "0.5", "m*": 1, "m1": 7})
    assert [machine.price for machine in cluster.machines] == [0.5, 1, 3]
    assert "m1: prices no machine" in cluster.warnings[0]


@pytest.mark.parametrize(
    ("prices", "cause"),
    [
        ({"m0": 1}, "'m1' has none"),
        ({"*": "$3"}, "expected a number"),
        ({"*": -1}, "from 0 up"),
        ([1], "expected machines"),
    ],
)
def test_bad_prices_are_refused(prices, cause):
    with pytest.raises(rr.InputError, match=cause):
        memory(HOSTS, GUESTS, prices=prices)

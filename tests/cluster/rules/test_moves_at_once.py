import roadef_ray as rr
from tests.planning.clusters import memory


def sizes(guests, **keys):
    draining = {"memory": 9, "state": "drain"}
    return list(map(len, rr.plan(memory([draining, draining, 9, 9], guests, **keys)).batches))


def test_the_cluster_and_each_machine_keep_their_pace_in_the_fewest_batches():
    guests = [(0, 1)] * 4 + [(1, 1)] * 2
    assert sizes(guests) == [6]
    assert sizes(guests, moves_at_once={"cluster": 3}) == [3, 3]
    assert len(sizes(guests, moves_at_once={"machine": 1})) == 4


def test_first_placings_count():
    assert sizes([(None, 1)] * 4, moves_at_once={"machine": 1}) == [2, 2]


def test_a_service_moves_one_at_a_time_and_a_group_all_at_once():
    assert sizes([(0, 1, {"service": "web"})] * 2) == [1, 1]
    assert sizes([(0, 1, {"groups": "g"})] * 2, groups={"g": {}}) == [2]

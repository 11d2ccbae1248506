import roadef_ray as rr
from tests.planning.clusters import memory

DRAINING = {"memory": 32, "state": "drain"}


def test_capacity_is_exactly_the_size_less_what_is_reserved_times_the_factor():
    def is_drained(size):
        keys = {"reserved": {"memory": "0.3"}, "overcommit": {"memory": "1.5"}}
        return not rr.plan(memory([DRAINING, 10], [(0, size), (1, 9)], **keys)).unresolved

    assert is_drained("5.55") and not is_drained("5.551")


def test_no_factor_lets_a_process_onto_a_smaller_machine():
    (entry,) = rr.plan(memory([DRAINING, 8], [(0, 12)], overcommit={"memory": 4})).unresolved
    assert "more memory than the whole size of m1" in entry.reason


def test_requests_above_all_capacity_are_called_that():
    entry, _ = rr.plan(memory([9, 9], [(0, 7), (0, 7), (1, 7), (1, 3)])).unresolved
    assert "the processes ask for 24 of memory, and all machines have 18" in entry.reason

import pickle
import re

import numpy as np
import pytest

import roadef_ray as rr

BASE = {"capacity": [[10, 10], [10, 10]], "requirement": [[6, 1], [3, 1]], "original": [0, 0]}


def test_defaults_leave_only_the_load_cost():
    instance = rr.Instance(**BASE, safety_capacity=6)
    assert rr.evaluate(instance).cost == 3
    assert rr.evaluate(instance, [0, 1]).cost == 0


def test_one_move_cost_stands_for_every_pair_of_different_machines():
    instance = rr.Instance(**BASE, machine_move_cost=300)
    assert instance.machine_move_cost.tolist() == [[0, 300], [300, 0]]
    assert instance.replace(machine_move_cost=255).machine_move_cost.dtype == np.uint8


def test_arrays_are_copied_and_read_only():
    requirement = np.array(BASE["requirement"])
    instance = rr.Instance(**BASE | {"requirement": requirement})
    requirement[0, 0] = 99
    assert instance.requirement[0, 0] == 6
    assert not instance.requirement.flags.writeable


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"requirement": [[1, 1, 1]]}, "requirement: expected the shape (any, 2), found (1, 3)"),
        ({"requirement": [[1, 1], [1]]}, "rows of equal length"),
        ({"requirement": [[1, -1], [1, 1]]}, "requirement[0, 1]"),
        ({"requirement": [[1, 1], [0.5, 1]]}, "found 0.5"),
        ({"requirement": [[1, 1], [np.nan, 1]]}, "found nan"),
        ({"capacity": [["a", "b"]]}, "capacity: expected whole numbers"),
        ({"original": [0, 2]}, "original[1]"),
        ({"original": 0}, "a machine for each process"),
        ({"dependencies": [(0, 5)]}, "dependencies[0, 1]"),
        ({"balance": [(0, 2, 1, 1)]}, "balance[0, 1]"),
        ({"service": [0, 3], "spread_min": [0, 0]}, "service[1]"),
        ({"balance": [(0, 1, 2**32 - 1, 2**32 - 1)]}, "64 bits"),
    ],
)
def test_wrong_arrays_are_named(change, message):
    with pytest.raises(rr.InputError, match=re.escape(message)):
        rr.Instance(**BASE | change)


def test_an_instance_that_has_travelled_has_numpys_own_dtypes(small):
    """Others take slow paths."""
    copy = pickle.loads(pickle.dumps(small, protocol=5))
    assert copy.requirement.dtype is np.dtype(np.int64)
    assert rr.evaluate(copy) == rr.evaluate(small) and not copy.requirement.flags.writeable

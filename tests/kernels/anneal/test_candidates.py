"""The machines on which each process could ever be."""

import numpy as np
import pytest

import roadef_ray as rr
from roadef_ray.heuristics.priced.schedule import Schedule
from roadef_ray.heuristics.priced.whole.replica import ReplicaAnnealer
from roadef_ray.kernels.anneal import candidates
from tests.support import alone


@pytest.fixture(autouse=True)
def always_listed(monkeypatch):
    monkeypatch.setattr(candidates, "_MOST_SHARE", 1)


def possible(instance):
    held = np.zeros_like(instance.capacity)
    np.add.at(held, instance.original, instance.requirement * instance.transient)
    fits = (instance.requirement[:, None] <= instance.capacity - held).all(axis=2)
    return fits | (instance.original[:, None] == np.arange(instance.machine_count))


def test_the_lists_hold_just_the_machines_whose_transient_room_is_enough():
    instance = rr.generate(200, 20, 12, seed=1)
    annealer = ReplicaAnnealer(alone(instance, 10**9))
    annealer.start_over(Schedule(), 100_000, until=1)  # the room is the same from any solution
    annealer.restrict(Schedule(keeps_to_candidates=True))
    _, machines, processes = annealer._candidates
    expected = possible(instance)
    is_movable = expected.sum(axis=1) > 1
    assert 0 < is_movable.sum() < 200
    for process, row in enumerate(expected):
        assert list(machines.items[process, : machines.length[process]]) == list(row.nonzero()[0])
    for machine, column in enumerate(expected.T):
        listed = processes.items[machine, : processes.length[machine]]
        assert sorted(listed) == list((column & is_movable).nonzero()[0])


@pytest.mark.parametrize(("is_kept", "most_pairs"), [(True, 10**6), (True, 0), (False, 10**6)])
def test_however_cheap_overloads_are_no_process_leaves_its_candidates(
    monkeypatch, is_kept, most_pairs
):
    monkeypatch.setattr(candidates, "_MOST_PAIRS", most_pairs)
    instance = rr.generate(200, 20, 12, seed=1)
    annealer = ReplicaAnnealer(alone(instance, 10**9))
    schedule = Schedule(gate=0, price_growth=0, keeps_to_candidates=is_kept)
    annealer.prepare(schedule)
    replica = annealer.replica_of(annealer.context.best(), schedule)
    assignment = annealer.advance(replica, schedule, (0, 0.1), 50_000).assignment
    assert (assignment != instance.original).sum() > 50
    assert possible(instance)[np.arange(200), assignment].all() == is_kept

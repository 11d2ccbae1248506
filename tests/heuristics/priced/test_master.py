"""The master, against workers that the test plays."""

import pickle

import numpy as np
import pytest

import roadef_ray as rr
from roadef_ray import verifiers as v
from roadef_ray.heuristics.priced.annealer import Annealer
from roadef_ray.heuristics.priced.divided import master, repair, worker
from roadef_ray.heuristics.priced.divided.checkpoint import Anneal, SavedAnneal
from roadef_ray.heuristics.priced.divided.master import Master
from roadef_ray.heuristics.priced.divided.messages import Changes, Lease, Rest
from roadef_ray.heuristics.priced.divided.sizing import part_limit
from roadef_ray.heuristics.priced.schedule import Schedule
from roadef_ray.kernels.state import batch
from roadef_ray.search.link import LocalLink
from tests.heuristics.priced.workers import RATE, unchanged
from tests.support import alone, pool_of, true_cost


@pytest.fixture(scope="module")
def large():
    return rr.generate(8_000, 800, 6, seed=1)


def in_long_anneal(instance, actors=()):
    """Of a run of 100 s."""
    shared = Master(instance, pool_of(instance))
    lease = shared.next_part("first", None, 100, RATE, 0)
    for _ in range(20):
        lease = shared.next_part("first", unchanged(lease), 99.8, RATE, 0)
    assert not SavedAnneal.of(shared.checkpoint()).anneal.length
    shared.next_part("first", None, 99.7, RATE, 0)
    for actor in actors:
        shared.enlist(actor)
    return shared


def test_a_dead_actors_machines_come_back_and_its_late_changes_are_void(large):
    shared = in_long_anneal(large)
    lost = shared.next_part("dead", None, 99, RATE, 0)
    seen = [set(shared.next_part("first", None, 99 - n, RATE, n).part.machines) for n in range(60)]
    assert not seen[0] & set(lost.part.machines) and seen[-1] & set(lost.part.machines)
    assert len(set().union(*seen)) > 0.99 * large.machine_count

    late = Changes(lost.number, lost.part.processes[:1], lost.part.machines[-1:], lost.prices, 1)
    assert isinstance(shared.next_part("dead", late, 39, RATE, 0), Lease)
    assert (shared.checkpoint()["assignment"] == large.original).all()


def test_a_crowd_gets_parts_that_do_not_overlap_and_replicas_while_the_master_has_time(large):
    crowd = [str(n) for n in range(100)]
    shared = in_long_anneal(large, crowd)
    answers = [shared.next_part(actor, None, 99.7, RATE, int(actor)) for actor in crowd]
    leases = [answer for answer in answers if isinstance(answer, Lease)]
    parts = {lease.number: lease.part.machines for lease in leases}
    machines = np.concatenate(list(parts.values()))
    assert len(set(machines)) == len(machines) > large.machine_count / 2
    assert part_limit(large) + 1 >= len(parts) and len(leases) == len(crowd)

    crowd = [str(n) for n in range(1_000)]
    shared = in_long_anneal(large, crowd)
    answers = [shared.next_part(actor, None, 99.7, RATE, int(actor)) for actor in crowd]
    assert isinstance(answers[-1], Rest)
    assert isinstance(shared.next_part("999", None, 60, RATE, 0), Lease)


def test_a_larger_crowd_asks_for_parts_no_more_often(large):
    def questions(actors):
        crowd = [str(n) for n in range(actors)]
        shared = in_long_anneal(large, crowd)
        answers = [shared.next_part(actor, None, 99.7, RATE, int(actor)) for actor in crowd]
        return actors / answers[-1].trials

    assert 0 < questions(4_000) < 1.2 * questions(1_000)


def test_a_resting_actor_sees_a_stop(large):
    naps = []
    link = LocalLink(pool_of(large), until=lambda: bool(naps))
    link.sleep = naps.append
    alone(large, link=link).idle(60)
    assert 0 < sum(naps) < 1


def test_the_last_parts_are_due_while_the_master_has_time_to_take_them_in(large):
    shared = in_long_anneal(large, ["second"])
    last = shared.next_part("first", None, 0.5, RATE, 0)
    assert not last.cooling and 0 < last.back_by < 0.5


def test_a_lease_does_not_grow_with_the_instance():
    def lent(machines):
        instance = rr.generate(10 * machines, machines, 2)
        part = Master(instance, pool_of(instance)).next_part("a", None, 1, 10**9, 0).part
        return len(pickle.dumps(part))

    assert lent(8_000) < 1.4 * lent(4_000)


@pytest.mark.slow
def test_workers_do_the_repairs(large, monkeypatch):
    """Of interim solutions, and of the anneal's end."""
    monkeypatch.setattr(master, "repair_whole", None)
    pool, costs = pool_of(large), set()
    for _ in worker.rounds(alone(large, 40_000_000, link=LocalLink(pool))):
        costs.add(pool.best.cost)
    assert len(costs) > 4 and true_cost(large, pool.best.assignment) == pool.best.cost


def test_a_stop_in_the_heat_is_repaired_by_the_master(large):
    pool = pool_of(large)
    context = alone(large, 4_000_000, link=(link := LocalLink(pool)))
    for _ in worker.rounds(context):
        if not link.closed and context.progress > 0.6:
            link.closed, before = True, pool.best.cost
            assert pool.shared.get(Master, large).figures["overloaded"]
    assert true_cost(large, pool.best.assignment) == pool.best.cost < before


@pytest.mark.parametrize("is_last", [False, True])
def test_a_worker_that_is_stopped_alone_leaves_the_anneal_hot_and_the_last_repairs_a_copy(
    large, is_last
):
    pool = pool_of(large)
    context = alone(large, 4_000_000, link=(link := LocalLink(pool)))
    link.is_stopped_alone, shared = lambda: True, pool.shared.get(Master, large)
    for _ in worker.rounds(context):
        if not link.closed and context.progress > 0.7:
            link.closed, before = True, pool.best.cost
            if not is_last:
                shared.enlist("another")
    assert shared.figures["cooled"] < 0.9 and shared.figures["overloaded"]
    assert (true_cost(large, pool.best.assignment) < before) == is_last


@pytest.mark.parametrize(("budget", "coldest"), [(2_000_000, 0.6), (200_000, 0.6), (10**8, 0.1)])
def test_another_master_goes_on_from_a_checkpoint_and_skips_no_heat(large, budget, coldest):
    pool = pool_of(large)
    rounds = worker.rounds(context := alone(large, 4_000_000, link=LocalLink(pool)))
    while context.progress < 0.5:
        next(rounds)
    checkpoint = pickle.loads(pickle.dumps(pool.shared.get(Master, large).checkpoint()))

    heir = Master(large, pool_of(large))
    heir.resume(checkpoint)
    lease = heir.next_part("a", None, budget, 1, 0)
    assert (lease.part.assignment == checkpoint["assignment"][lease.part.processes]).all()
    assert (lease.part.assignment != large.original[lease.part.processes]).any()
    assert (lease.prices == checkpoint["prices"][lease.part.machines]).all()
    assert 0 < lease.cooling.begin <= lease.cooling.end < coldest


def test_an_anneal_that_is_reheated_soon_lends_every_machine_again(large):
    shared, prices = Master(large, pool_of(large)), np.ones(large.capacity.shape, np.float32)
    cold = Anneal("divided", 1e-3, 1, None, 10**5, 1)
    shared.resume(SavedAnneal(cold, large.original, prices).as_checkpoint())
    lent, changes, nothing = set(), None, np.zeros(0, np.uint32)
    for turn in range(12):
        lease = shared.next_part("a", changes, 100 - turn, RATE, turn)
        lent.update(lease.part.machines)
        changes = Changes(lease.number, nothing, nothing, lease.prices, 1)
    assert len(lent) > 0.99 * large.machine_count


def test_a_whole_repair_begins_above_the_parts_prices(large, monkeypatch):
    annealer, seen = Annealer(alone(large)), []
    for process in range(100):
        batch.force(annealer.state, v.move(annealer.state, process, 0))

    def note_prices(annealer):
        seen.append(annealer.capacity_prices.min())
        annealer._evict_guests()

    monkeypatch.setattr(Annealer, "_repair_round", note_prices)
    prices = np.full(large.capacity.shape, 1e6)
    repair.repair_whole(large, annealer.state, annealer.units, prices, seed=0)
    assert seen[0] >= 1e8


@pytest.mark.parametrize("is_given", [False, True])
def test_an_anneal_builds_on_a_given_start_but_not_on_the_head_starts(large, is_given):
    hasty = Annealer(alone(large, 10**9)).start_over(Schedule(), 500_000, until=1)
    pool = pool_of(large, hasty.assignment if is_given else None)
    pool.offer(hasty)
    part = Master(large, pool).next_part("a", None, 100, RATE, 0).part
    begins_at = hasty.assignment if is_given else large.original
    assert (part.assignment == begins_at[part.processes]).all()
    assert (hasty.assignment != large.original)[part.processes].any()


@pytest.mark.parametrize("has_start", [False, True])
def test_an_instance_that_was_left_whole_is_looked_at_again_with_a_start(large, has_start):
    hasty = Annealer(alone(large, 10**9)).start_over(Schedule(), 500_000, until=1)
    shared = Master(large, pool_of(large, hasty.assignment if has_start else None))
    shared.resume({})
    assert isinstance(shared.next_part("a", None, 100, RATE, 0), Lease) is has_start

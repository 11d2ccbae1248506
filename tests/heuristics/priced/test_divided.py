"""Parts, the ledger that adds them up, and the race."""

import itertools
import pickle
import time

import numpy as np
import pytest

import roadef_ray as rr
from roadef_ray import verifiers as v
from roadef_ray.bench.emulation import emulate
from roadef_ray.heuristics.context import Context, LocalLink
from roadef_ray.heuristics.j33.shakes import random_shake
from roadef_ray.heuristics.pool import Pool, Solution
from roadef_ray.heuristics.priced.adaptive import Adaptive
from roadef_ray.heuristics.priced.annealer import Annealer
from roadef_ray.heuristics.priced.divided import borrowing
from roadef_ray.heuristics.priced.divided.ledger import Changes, Lease, Ledger
from roadef_ray.heuristics.priced.schedule import Schedule
from roadef_ray.heuristics.priced.whole.race import Race
from roadef_ray.kernels.jit.rng import stream
from roadef_ray.kernels.parts import leases
from roadef_ray.kernels.parts.cutting import Cutter, cut
from roadef_ray.kernels.state import batch
from tests.support import alone, tangled_instance, true_cost


@pytest.fixture(scope="module")
def large():
    return rr.generate(8_000, 800, 6, seed=1)


def pool_of(instance, assignment=None):
    assignment = instance.original if assignment is None else assignment
    return Pool(Solution(assignment, true_cost(instance, assignment)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_a_part_judges_each_step_as_the_whole_does(seed):
    instance = tangled_instance(seed, machines=8, processes=24)
    context = alone(instance, seed=seed)
    whole = context.state
    random_shake(whole, context.rng, 20, 10_000, 0.5)
    machines = np.sort(context.generator.choice(8, 5, replace=False))
    processes = np.flatnonzero(np.isin(whole.assignment, machines))
    part = Cutter(instance).state(cut(whole, machines, processes))
    for trial in range(300):
        step = v.random_step(part, context.rng, trial % 2 == 0)
        process = processes[step.process]
        if step.partner < 0:
            same = v.move(whole, process, machines[step.target])
        else:
            same = v.exchange(whole, process, processes[step.partner])
        assert v.cost_change(part, step) == v.cost_change(whole, same)
        assert v.is_feasible(part, step) == v.is_feasible(whole, same)
        if v.is_feasible(part, step):
            v.apply(part, step)
            v.apply(whole, same)


def test_two_parts_that_use_the_same_slack_do_not_break_the_spread():
    instance = rr.Instance(
        capacity=[[9]] * 5,
        requirement=[[1]] * 4,
        original=[0, 1, 2, 2],
        service=[0, 0, 0, 1],
        location=[0, 1, 2, 0, 0],
        spread_min=[2, 0],
    )
    state = alone(instance).state
    leases.settle(state, np.array([1]), np.array([3]), False)
    leases.settle(state, np.array([2, 3]), np.array([4, 4]), False)
    assert state.assignment.tolist() == [0, 3, 2, 4]


def test_a_dead_actors_machines_come_back_and_its_late_changes_are_void(large):
    ledger = Ledger(large, pool_of(large))
    lost = ledger.trade("dead", None, 100, 100, 0)
    seen = [set(ledger.trade("alive", None, 100, 100, n).part.machines) for n in range(30)]
    assert not seen[0] & set(lost.part.machines) and seen[-1] & set(lost.part.machines)
    assert len(set().union(*seen)) > 0.99 * large.machine_count

    process, target = lost.part.processes[:1].astype(int), lost.part.machines[-1:]
    assert isinstance(
        ledger.trade("dead", Changes(lost.number, process, target, lost.prices, 1), 100, 100, 0),
        Lease,
    )
    assert (ledger._state.assignment == large.original).all()


def test_a_lease_does_not_grow_with_the_instance():
    def lent(machines):
        instance = rr.generate(10 * machines, machines, 2)
        part = Ledger(instance, pool_of(instance)).trade("a", None, 1, 10**4, 0).part
        return len(pickle.dumps(part))

    assert lent(8_000) < 1.4 * lent(4_000)


@pytest.mark.slow
def test_the_gains_of_several_actors_add_up_and_are_credited(large):
    """Each has the same budget of trials, and they take turns."""

    def search(actors):
        pool = pool_of(large)
        crew = [
            Context(large, LocalLink(pool), seconds=1e9, iterations=4_000_000, seed=n, name=str(n))
            for n in range(actors)
        ]
        rounds = [borrowing.rounds(context) for context in crew]
        while rounds := [each for each in rounds if next(each, None)]:
            pass
        assert true_cost(large, pool.best.assignment) == pool.best.cost
        return pool

    one, four = search(1), search(4)
    assert four.best.cost < 0.97 * one.best.cost
    gained = four.start.cost - four.best.cost
    assert sum(four.saved.values()) == pytest.approx(gained, rel=1e-6)
    assert min(four.saved[str(n)] for n in range(4)) > gained / 10


@pytest.mark.slow
def test_a_short_run_builds_on_a_start_that_it_could_not_reach(large):
    def search(trials, start=None):
        context = alone(large, trials, link=LocalLink(pool_of(large, start)))
        Adaptive().run(context)
        return context.best()

    start = search(20_000_000)
    assert search(10_000_000, start.assignment).cost < start.cost < search(10_000_000).cost


def test_the_race_narrows_to_the_best_of_all_actors(small):
    race = Race(small, pool_of(small))
    for cost in range(16):
        race.enter(Solution(np.full(3, cost), 100 + cost))
    early = [race.turn(None, left=1) for _ in range(9)]
    assert {solution.cost for _, solution in early} == set(range(100, 109))
    race.turn((early[-1][0], Solution(np.zeros(3), 50)), left=1)
    assert {race.turn(None, left=0.01)[1].cost for _ in range(9)} == {50, 100}
    assert race.turn(None, left=0) is None


def test_an_actor_that_joins_late_only_works_on_the_pools_best(medium, monkeypatch):
    pool = pool_of(medium)
    pool.desk(Race, medium).join(10_000_000)
    monkeypatch.setattr(Adaptive, "_anneal", None)
    Adaptive().run(alone(medium, 1_000_000, link=LocalLink(pool)))
    assert pool.best.cost < pool.start.cost


@pytest.mark.slow
def test_emulated_actors_each_get_the_whole_time_and_pay_for_messages(large):
    one, four = (emulate(large, [Adaptive()] * n, 0.5, seed=1) for n in (1, 4))
    assert true_cost(large, four.assignment) == four.cost < one.cost
    assert emulate(large, [Adaptive()], 0.5, seed=1, delay=0.3).cost > one.cost


def test_an_emulated_run_says_when_the_pool_was_late(large, monkeypatch):
    repair = Ledger._repair

    def slow_repair(ledger, seed):
        until = time.thread_time() + 0.5
        repair(ledger, seed)
        while time.thread_time() < until:
            pass

    monkeypatch.setattr(Ledger, "_repair", slow_repair)
    assert emulate(large, [Adaptive()], 0.2, seed=1).seconds > 0.5


@pytest.mark.slow
def test_a_long_anneal_gives_interim_solutions_and_stays_hot(large):
    pool, costs = pool_of(large), []
    context = alone(large, 25_000_000, link=LocalLink(pool))
    for _ in borrowing.rounds(context):
        if context.progress > 0.8:
            break
        if context.progress > 0.1 and pool.best.cost not in costs:
            costs.append(pool.best.cost)
            assert pool.desk(Ledger, large)._state.totals.overloaded
    assert len(costs) > 1 and true_cost(large, pool.best.assignment) == costs[-1]


def test_the_first_look_meets_all_machines_so_a_roomy_instance_is_left_whole():
    sizes = np.array([[1, 4], [2, 8], [4, 8], [4, 32], [8, 32]])
    requirement = sizes[np.random.default_rng(0).integers(5, size=8_000)] * 1_000
    instance = rr.Instance(
        capacity=[[200_000, 800_000]] * 800,
        safety_capacity=[[48_000, 192_000]] * 800,
        requirement=requirement,
        original=np.arange(8_000) % 700,
        process_move_cost=1,
    )
    context = alone(instance, 30_000_000)
    borrowing.search_in_parts(context)
    assert context.progress < 0.05


def test_waiting_for_the_pool_does_not_count_against_an_actors_pace(large):
    class SlowPool(LocalLink):
        def __init__(self, pool):
            super().__init__(pool)
            self.waited, self.paces = 0, []

        def now(self):
            return super().now() + self.waited

        def consult(self, instance, kind, method, *arguments):
            self.waited += 1_000
            self.paces.append(arguments[3])
            return super().consult(instance, kind, method, *arguments)

    context = alone(large, seconds=1e5, link=(link := SlowPool(pool_of(large))))
    list(itertools.islice(borrowing.rounds(context), 3))
    assert link.paces[-1] > 10 * context.rate / large.process_count


def test_a_repair_ends_as_soon_as_nothing_is_broken():
    instance = rr.Instance(capacity=[[9]] * 50, requirement=[[6], [5]], original=[30, 40])
    annealer = Annealer(alone(instance, 10**9))
    batch.force(annealer.state, v.move(annealer.state, 0, 40))
    annealer.choose(50)
    annealer.capacity_prices[:] = 100
    annealer.repair()
    assert not batch.broken(annealer.state) and 0 < annealer.context.trials < 3_000


def test_another_ledger_goes_on_from_a_checkpoint_in_the_middle_of_an_anneal(large):
    pool = pool_of(large)
    rounds = borrowing.rounds(context := alone(large, 4_000_000, link=LocalLink(pool)))
    while context.progress < 0.5:
        next(rounds)
    checkpoint = pickle.loads(pickle.dumps(pool.desk(Ledger, large).checkpoint()))

    heir = Ledger(large, pool_of(large))
    early = heir.trade("a", None, context.budget, 1 / large.process_count, 0)
    heir.resume(checkpoint)
    stale = Changes(
        early.number, early.part.processes.astype(int), early.part.assignment, early.prices, 1
    )
    lease = heir.trade("a", stale, context.budget, 1 / large.process_count, 0)
    assert (lease.part.assignment == checkpoint.assignment[lease.part.processes]).all()
    assert (lease.part.assignment != large.original[lease.part.processes]).any()
    assert (lease.prices == checkpoint.prices[lease.part.machines]).all()
    assert 0 < lease.begin <= lease.end < 0.8


def test_rent_keeps_bulky_processes_at_home(medium):
    instance = medium.replace(transient=True)

    def bulk_away(rent):
        annealer = Annealer(alone(instance, 10**9))
        annealer.choose(instance.machine_count)
        annealer.cool(Schedule(rent=rent), 0, 0.5, 300_000, 0)
        is_away = annealer.state.assignment != instance.original
        return annealer.units.bulks(annealer.state)[is_away].sum()

    assert bulk_away(5) < 0.5 * bulk_away(0)


def test_an_overloaded_machine_is_lent_with_the_homes_of_its_guests():
    instance = rr.Instance(capacity=[[9]] * 50, requirement=[[6], [5], [1]], original=[30, 40, 7])
    state = alone(instance).state
    for process in (0, 1):
        batch.force(state, v.move(state, process, 7))
    book = leases.register(np.array([6.0, 5.0, 1.0]), 50)
    leases.enrol(book, state.assignment, np.arange(50), np.array([2, 1, 0]), 0.0)
    rng, lent = stream(np.random.default_rng(0)), set()
    for _ in range(500):
        book.is_lent[:] = False
        leases.lend(book, state, rng, (3, 99), 0.0)
        lent.add(tuple(book.machines[:3]))
    assert {machines for machines in lent if machines[0] == 7} == {(7, 30, 40)}


def test_the_ledgers_own_repair_begins_above_the_parts_prices(large, monkeypatch):
    ledger, seen = Ledger(large, pool_of(large)), []
    ledger._prices[:] = 1e6
    for process in range(100):
        batch.force(ledger._state, v.move(ledger._state, process, 0))

    def note_prices(annealer):
        seen.append(annealer.capacity_prices.min())
        annealer._evict_guests()

    monkeypatch.setattr(Annealer, "_repair_round", note_prices)
    ledger._repair(seed=0)
    assert seen[0] >= 1e8


@pytest.mark.parametrize("is_given", [False, True])
def test_a_divided_anneal_builds_on_a_given_start_but_not_on_the_head_starts(large, is_given):
    hasty = Annealer(alone(large, 10**9)).start_over(Schedule(), 500_000, until=1)
    pool = pool_of(large, hasty.assignment if is_given else None)
    pool.offer(hasty)
    part = Ledger(large, pool).trade("a", None, 100, 100, 0).part
    begins_at = hasty.assignment if is_given else large.original
    assert (part.assignment == begins_at[part.processes]).all()
    assert (hasty.assignment != large.original)[part.processes].any()

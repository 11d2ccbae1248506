"""Parts that stay the same for a whole anneal, and the replicas of actors that have none."""

import numpy as np
import pytest

import roadef_ray as rr
from roadef_ray.heuristics.priced.divided import worker
from roadef_ray.heuristics.priced.divided.checkpoint import Anneal, SavedAnneal
from roadef_ray.heuristics.priced.divided.master import Master
from roadef_ray.heuristics.priced.divided.master_state import COLD, MasterState, Terms
from roadef_ray.heuristics.priced.divided.messages import Changes, Cooling, Lease
from roadef_ray.heuristics.priced.divided.part_annealer import PartAnnealer
from roadef_ray.heuristics.priced.divided.regions import Regions
from roadef_ray.heuristics.priced.table import DIVIDED
from roadef_ray.heuristics.priced.units import sizes
from roadef_ray.kernels.parts import leases, regions
from roadef_ray.kernels.parts.regions import halved
from roadef_ray.kernels.state.solution import restore, solution_info
from roadef_ray.search.link import LocalLink
from tests.heuristics.priced.workers import RATE, unchanged
from tests.support import alone, pool_of, true_cost

WHOLE_ANNEAL = Cooling(0, "divided", DIVIDED, 0, 1)


@pytest.fixture(scope="module")
def large():
    return rr.generate(20_000, 801, 4, seed=1)


def in_regions(instance, actors, fraction=0.0):
    """A master whose actors have a second each, which is too short for changing parts."""
    master, prices = Master(instance, pool_of(instance)), np.ones(instance.capacity.shape)
    anneal = Anneal("divided", 1e-3, 1, effort=10**6 * fraction, fraction=fraction)
    master.resume(SavedAnneal(anneal, instance.original, prices).as_checkpoint())
    for actor in range(actors):
        master.enlist(str(actor))
    return master


def test_regions_are_alike_in_machines_and_in_each_resources_surplus(large):
    state = solution_info(large)
    region, surplus = halved(state, 3), state.loads.level * state.loads.weight

    def spread(labels):
        return np.std([surplus[labels == each].sum(axis=0) for each in range(8)], axis=0)[:5]

    assert set(np.bincount(region)) == {100, 101}
    assert (spread(region) < 0.2 * spread(np.arange(801) % 8)).all()


def test_regions_nest_and_do_not_depend_on_where_processes_are_now(large):
    state = solution_info(large)
    fine = halved(state, 3)
    restore(state, np.roll(large.original, 1))
    assert (halved(state, 2) == fine >> 1).all()


@pytest.mark.parametrize(("wanted", "count"), [(1, 2), (4, 4), (64, 8)])
def test_there_is_a_region_for_each_actor_while_they_are_large_enough(large, wanted, count):
    assert Regions.of(solution_info(large), wanted).count == count


@pytest.mark.parametrize(("apart", "count"), [(0, 8), (1, 4), (2, 2), (4, None)])
def test_regions_are_no_finer_than_the_moves_made_so_far_allow(large, apart, count):
    state = solution_info(large)
    region = halved(state, 3)
    one_of = np.array([np.flatnonzero(region == each)[0] for each in range(8)])
    restore(state, one_of[region[large.original] ^ apart])
    assert getattr(Regions.of(state, 8), "count", None) == count


@pytest.mark.parametrize("actors", [1, 3, 8])
def test_every_region_goes_through_all_of_the_heat_and_is_cold_in_time(large, actors):
    master, reached = in_regions(large, actors), {}
    budgets, changes = dict.fromkeys(map(str, range(actors)), 1.0), {}
    while True:
        actor = max(budgets, key=budgets.get)
        lease = master.next_part(actor, changes.pop(actor, None), budgets[actor], RATE / 2, 0)
        if not (isinstance(lease, Lease) and lease.cooling):
            break
        key = tuple(lease.part.machines)
        assert lease.cooling.begin == pytest.approx(reached.get(key, 0))
        assert lease.cooling.is_timed and (lease.cooling.end < 1 or lease.cooling.begin > COLD)
        reached[key], changes[actor] = lease.cooling.end, unchanged(lease)
        budgets[actor] -= lease.trials / (RATE / 2)
    assert sorted(sum(reached, ())) == list(range(large.machine_count))
    assert set(reached.values()) == {1} and 0 < min(budgets.values()) < 0.15


@pytest.mark.parametrize("slowness", [1, 20])
def test_a_short_anneal_makes_its_trials_in_every_region_however_busy_the_machine(large, slowness):
    master, budget, changes, leases = Master(large, pool_of(large)), 15.0, None, []
    while True:
        lease = master.next_part("0", changes, budget, RATE, 0)
        if not (lease.cooling and SavedAnneal.of(master.checkpoint()).anneal.length):
            break
        leases.append(lease)
        budget, changes = budget - slowness * lease.trials / RATE, unchanged(lease)
    cold = [lease.part.machines for lease in leases if lease.cooling.end == 1]
    assert sorted(np.concatenate(cold)) == list(range(large.machine_count))
    assert 100 <= sum(lease.trials for lease in leases) / large.process_count < 105
    assert not any(lease.cooling.is_timed for lease in leases)


def test_the_last_rounds_of_a_short_anneal_are_made_alone(large):
    master, out, beside = Master(large, pool_of(large)), {}, {False: [], True: []}
    for actor in "01":
        master.enlist(actor)
    for turn in range(100):
        changes = unchanged(out.pop(actor)) if (actor := str(turn % 2)) in out else None
        lease = master.next_part(actor, changes, 15 - turn / 100, RATE, 0)
        if isinstance(lease, Lease) and SavedAnneal.of(master.checkpoint()).anneal.length:
            beside[lease.cooling.end == 1].append(len(out))
            out[actor] = lease
    assert beside[True] == [0, 0] and max(beside[False]) == 1


def test_regions_that_get_much_more_time_go_back_to_the_heat(large):
    master = in_regions(large, 1)
    changes, ends = None, []
    for budget in np.linspace(1, 0.5, 8):
        changes = unchanged(lease := master.next_part("0", changes, budget, RATE, 0))
        ends.append(lease.cooling.end)
    master.enlist("1")
    assert master.next_part("0", changes, 0.5, RATE, 0).cooling.begin < 0.4 < min(ends[-2:])


def test_actors_without_a_region_make_replicas_and_the_lowest_energy_counts(large):
    master = in_regions(large, 24)
    leases = [master.next_part(str(actor), None, 1, RATE / 10, 0) for actor in range(24)]
    assert np.bincount([lease.number for lease in leases]).tolist() == [0] + [3] * 8

    lease = leases[0]
    is_alone = np.bincount(large.service)[large.service[lease.part.processes]] == 1
    movers = lease.part.processes[is_alone & (lease.part.assignment != lease.part.machines[0])][:3]
    for actor, energy in enumerate((5, 3, 4)):
        assert (master.checkpoint()["assignment"] == large.original).all()
        changes = unchanged(lease, energy)
        changes = changes._replace(processes=movers[[actor]], targets=lease.part.machines[:1])
        master.next_part(str(actor), changes, 0.9, RATE / 10, 0)
    assert np.flatnonzero(master.checkpoint()["assignment"] != large.original) == movers[1]


def test_a_replica_that_is_lost_does_not_take_the_others_with_it(large):
    master = in_regions(large, 16)
    lease, same = (master.next_part(actor, None, 1, RATE / 10, 0) for actor in "01")
    master.next_part("0", unchanged(lease)._replace(prices=7 * lease.prices), 0.9, RATE / 10, 0)
    master.leave("1", None)
    assert same is lease and (master.checkpoint()["prices"][lease.part.machines] == 7).all()


@pytest.mark.parametrize(("fraction", "is_taken"), [(0.5, True), (0.99, False)])
def test_changes_that_raise_the_cost_are_taken_only_before_it_is_cold(large, fraction, is_taken):
    shared = MasterState(large, large.original)
    shared.cooled[:] = fraction
    part = shared.lend_region("0", np.arange(100), Terms(0, True, 1.0))
    is_alone = np.bincount(large.service)[large.service[part.processes]] == 1
    movers, before = part.processes[is_alone], int(shared.state.totals.cost)
    prices = shared.prices[part.machines]
    shared.take_back("0", Changes(1, movers, np.zeros_like(movers), prices, 1, (0,)))
    assert np.sign(shared.state.totals.cost - before) == is_taken


def test_an_anneal_without_overloads_still_waits_for_its_last_parts(large):
    master = in_regions(large, 2, fraction=0.8)
    first, _ = (master.next_part(actor, None, 0.02, RATE, 0) for actor in "01")
    master.next_part("0", unchanged(first), first.back_by - 1e-4, RATE, 0)
    assert first.cooling.end == 1 and master._shared.is_cooling


def test_a_long_round_leaves_small_processes_alone_while_it_is_hot(large, monkeypatch):
    annealer, smallest = PartAnnealer(alone(large, 10**9)), []
    size, run = sizes(annealer.state), PartAnnealer.run

    def note_smallest(self, *arguments):
        run(self, *arguments)
        smallest.append(size[self.state.assignment != large.original].min())

    monkeypatch.setattr(PartAnnealer, "run", note_smallest)
    annealer.choose(large.machine_count)
    annealer.cool(WHOLE_ANNEAL, 1_600_000, due=0)
    assert smallest[0] > np.median(size) > smallest[-1]


@pytest.mark.parametrize(
    ("planned", "is_timed", "made"),
    [(4_000_000, False, 10**6), (300_000, False, 300_000), (300_000, True, 10**6)],
)
def test_a_round_is_hurried_if_late_and_fills_its_time_if_timed(large, planned, is_timed, made):
    annealer = PartAnnealer(context := alone(large, 10**7))
    annealer.choose(large.machine_count)
    annealer.cool(WHOLE_ANNEAL._replace(is_timed=is_timed), planned, due=9_000_000)
    assert context.trials == pytest.approx(made, rel=0.05)
    assert context.figures["temperature"] < DIVIDED.knee_temperature * annealer.units.process


@pytest.mark.slow
def test_a_short_search_keeps_nearly_every_process_in_its_region(large):
    context = alone(large, 5_000_000, link=LocalLink(pool := pool_of(large)))
    list(worker.rounds(context))
    assert true_cost(large, pool.best.assignment) == pool.best.cost < 0.5 * pool.start.cost
    assert Regions.of(solution_info(large, pool.best.assignment), 1)


def test_the_warm_up_calls_the_kernels_of_both_kinds_of_part(monkeypatch):
    kernels, called = ((leases, "lend"), (leases, "lend_all"), (regions, "_even_out")), set()
    for module, name in kernels:
        kernel = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, k=kernel, n=name: called.add(n) or k(*a))
    worker._call_kernels.__wrapped__(limited=False)
    assert called == {name for _, name in kernels}

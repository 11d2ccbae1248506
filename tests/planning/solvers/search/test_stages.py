import random
import threading
import time

import pytest

import roadef_ray as rr
from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.generator import RULES, generate_cluster
from roadef_ray.cluster.replay import replay
from roadef_ray.heuristics.priced.squeeze import Squeeze
from roadef_ray.planning.dual_bound import DualBound
from roadef_ray.planning.incumbent import Incumbent
from roadef_ray.planning.sequencing import order
from roadef_ray.planning.solvers.search import stage
from roadef_ray.planning.solvers.search.driver import SearchDriver
from roadef_ray.planning.solvers.search.engine import SearchEngine
from tests.planning.clusters import random_cluster


@pytest.fixture(autouse=True)
def few_trials(monkeypatch):
    monkeypatch.setattr(stage, "_FEWEST_BRIEF_TRIALS", 100_000)
    monkeypatch.setattr(stage, "_BRIEF_TRIALS_PER_PROCESS", 0)


def driver(cluster, engine):
    incumbent = Incumbent(cluster)
    return SearchDriver(incumbent, DualBound(incumbent.start), engine)


def search(cluster, effort="greedy", now=None):
    engine = SearchEngine(0, time.monotonic() + 1e6, threading.Event(), on_ray=None)
    return driver(cluster, engine).solve(now or ClusterEvaluation(cluster), effort)


def reached(cluster, effort="greedy", now=None):
    """The end state, which must have a safe order."""
    end = search(cluster, effort, now)
    assert replay(cluster, order(cluster, end.placement).batches, end.witness) == end.placement
    return end


def moved(end):
    pairs = enumerate(zip(end.cluster.placement, end.placement, strict=True))
    return [process for process, (source, target) in pairs if source not in (None, target)]


def memory(machines, processes, **keys):
    """Machines by their capacity or keys, and processes as (machine, size, other keys)."""
    hosts = [each if isinstance(each, dict) else {"memory": each} for each in machines]
    return rr.Cluster(
        machines=[{"name": f"m{n}"} | host for n, host in enumerate(hosts)],
        processes=[
            {"name": f"p{n}", "machine": None if m is None else f"m{m}", "memory": size}
            | dict(*more)
            for n, (m, size, *more) in enumerate(processes)
        ],
        **{"goal": "relieve"} | keys,
    )


DRAINING = {"memory": 10, "state": "drain"}
PAIR, TOGETHER = {"groups": "pair"}, {"pair": {"together": True}}


@pytest.mark.slow
@pytest.mark.parametrize("rules", [*([rule] for rule in RULES), list(RULES)], ids="+".join)
def test_a_generated_cluster_is_mended(rules):
    cluster = rr.Cluster(**generate_cluster(700, 60, seed=3, rules=rules, fullness=0.7))
    before, after = ClusterEvaluation(cluster).objectives, reached(cluster, "brief").objectives
    assert before.broken > 50 and after[:4] == (0, 0, 0, 0)
    # The largest processes are wider than the band.
    assert after.goal <= before.goal / 100


def with_more_rules(seed, machines, processes):
    described, rng = random_cluster(seed, machines, processes), random.Random(seed)
    rules = [{"per_machine": 1}, {"per_location": 2}, {"together": True}, {"avoids": "g0"}]
    described["groups"] = {
        f"g{n}": rng.choice(rules) | rng.choice(rules[2:] + [{}] * 6) for n in range(5)
    }
    for group in described["groups"]:
        for process in rng.sample(described["processes"], rng.randint(2, 4)):
            process["groups"] = [*process.get("groups", ()), group]
    described["machines"][0]["labels"] = ["ssd"]
    for process in described["processes"]:
        process["prefers"] = ["ssd"] * (rng.random() < 0.1)
        process["daemon"] = "machine" in process and rng.random() < 0.05
    goal = rng.choice(["relieve", "even", "level", "pack"])
    return rr.Cluster(**described | {"goal": goal, "survive": seed % 4 == 0})


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_an_end_state_breaks_nothing_that_a_safe_order_cannot(seed):
    cluster = with_more_rules(seed, 8, 40)
    start, end = ClusterEvaluation(cluster), search(cluster, "brief" if seed % 3 else "greedy")
    assert end.objectives <= start.objectives
    assert cluster.max_moves is None or len(moved(end)) <= cluster.max_moves
    for process, (source, target) in enumerate(zip(start.placement, end.placement, strict=True)):
        if source != target:
            assert cluster.rules.may_enter(process)[target]
            for form, _ in cluster.rules.forms_of[process]:
                before, after = (form.count(each.placement) for each in (start, end))
                if form.holds_in_flight:
                    assert not form.broken(after, [target]), form.name
                elif form.name != "depends_on":
                    assert form.broken(after) <= form.broken(before), form.name


def test_a_pair_leaves_as_one_and_counts_twice_against_the_cap():
    guests = [(0, 3, PAIR), (0, 3, PAIR)]
    assert reached(memory([DRAINING, 4, 4, 6], guests, groups=TOGETHER)).placement == [3, 3]
    assert not moved(reached(memory([DRAINING, 6], guests, groups=TOGETHER, max_moves=1)))


def test_a_split_group_gathers_where_most_of_it_is_and_room_is_made():
    guests = [
        (0, 2, PAIR),
        (0, 2, PAIR),
        (0, 2, PAIR),
        (1, 2, PAIR),
        (0, 4),
        (1, 4, {"pinned": True}),
    ]
    end = reached(memory([10, 10], guests, groups=TOGETHER))
    assert (end.objectives.broken, moved(end)) == (0, [3, 4])


def test_a_split_pair_on_draining_machines_meets_on_a_third():
    cluster = memory([DRAINING, DRAINING, 3, 9], [(0, 2, PAIR), (1, 2, PAIR)], groups=TOGETHER)
    assert reached(cluster).placement == [3, 3]


@pytest.mark.parametrize(
    ("more", "size", "rules"),
    [({"pinned": True}, 1, {}), ({}, 6, {}), ({}, 1, {"per_machine": 1})],
    ids=["pinned", "too large", "apart"],
)
def test_a_pair_that_cannot_be_together_stays_and_the_rest_is_mended(more, size, rules):
    guests = [(0, size, PAIR | more), (1, size, PAIR | more), (2, 1)]
    end = reached(memory([10, 10, DRAINING], guests, groups={"pair": {"together": True} | rules}))
    assert ([breach.rule for breach in end.breaches], moved(end)) == (["together"], [2])


def test_a_bundle_keeps_the_rules_of_each_of_its_services():
    machines = [DRAINING | {"location": "a"}, *({"memory": 9, "location": each} for each in "bcd")]
    guests = [(0, 1, PAIR | {"service": "app"}), (0, 1, PAIR | {"service": "db"})]
    guests += [(1, 1, {"service": "app"}), (2, 1, {"service": "db"})]
    services = {"app": {"spread": 2}, "db": {"spread": 2}}
    end = reached(memory(machines, guests, groups=TOGETHER, services=services))
    assert end.placement == [3, 3, 1, 2]


def test_a_search_goes_on_from_an_end_state_with_a_pair_elsewhere():
    cluster = memory([9, 9, 9], [(0, 1, PAIR), (1, 1, PAIR)], groups=TOGETHER)
    end = reached(cluster, now=ClusterEvaluation(cluster, [2, 2]))
    assert (end.objectives.broken, len(moved(end))) == (0, 1)


def test_a_preference_makes_room_and_the_goal_then_keeps_it():
    east, wish = {"memory": 10, "labels": "east"}, {"prefers": "east"}
    guests = [(0, 5), (0, 5), (1, 4, wish), (1, 4, wish)]
    end = reached(memory([east, 10, 20], guests, goal="even"), "brief")
    assert end.objectives.unpreferred == 0 and end.placement[2:] == [0, 0]


def test_level_fills_a_new_machine_that_even_leaves_empty():
    guests = [(machine, 1) for machine in range(20) for _ in range(20)]
    assert not moved(reached(memory([40] * 21, guests, goal="even")))
    end = reached(memory([40] * 21, guests, goal="level"))
    assert (end.objectives.goal, len(moved(end))) == (0, 18)


def test_daemons_stay_and_keep_no_machine_in_use():
    guests = [(machine, 1, {"daemon": True}) for machine in range(4)] + [(0, 3), (1, 3), (3, 3)]
    end = reached(memory([10, 10, 10, DRAINING], guests, goal="pack"))
    assert end.objectives == (0, 0, 0, 0, 1) and min(moved(end)) >= 4


def test_room_is_made_for_a_process_that_fits_nowhere_and_the_goal_leaves_it_free():
    guests = [(0, 12), *((machine, 2) for machine in range(1, 6) for _ in range(6))]
    for goal in ("relieve", "level"):
        cluster = memory([20] * 6, guests, survive=True, goal=goal)
        end = reached(cluster)
        assert (ClusterEvaluation(cluster).objectives.unsurvived, end.objectives.unsurvived) == (
            1,
            0,
        )
        assert goal == "level" or len(moved(end)) == 2


def test_a_loss_that_cannot_be_survived_does_not_keep_others_from_it():
    guests = [(0, 30), (1, 12), *((machine, 2) for machine in range(2, 6) for _ in range(6))]
    end = reached(memory([32, *[20] * 5], guests, survive=True))
    assert [breach.machine for breach in end.unsurvived] == [0]


def test_pack_turns_to_other_machines_where_the_cheapest_cannot_be_emptied():
    guests = [(0, 1, {"needs": "gpu"}), *((machine, 1) for machine in (1, 2) for _ in range(4))]
    end = reached(memory([{"memory": 10, "labels": "gpu"}, 10, 10], guests, goal="pack"))
    assert end.objectives == (0, 0, 0, 0, 1)


def test_the_actors_squeeze_a_tight_packing_in_one_start_and_then_trim_it():
    rng, runs = random.Random(4), []
    guests = [(n % 12, rng.randint(20, 160)) for n in range(100)]
    capacity = sum(size for _, size in guests) // 9 + 2
    cluster = memory([capacity] * 12, guests, goal="pack")

    def on_ray(instance, start, enough, seconds, heuristic):
        runs.append(type(heuristic))
        return engine.brief(instance, start, enough, 2_000_000, heuristic)

    engine = SearchEngine(0, time.monotonic() + 1e6, threading.Event(), on_ray)
    end = driver(cluster, engine).solve(ClusterEvaluation(cluster), "thorough")
    assert runs == [Squeeze, type(None)] and end.objectives == (0, 0, 0, 0, 9)
    greedy = search(cluster)
    assert (end.in_use, len(moved(end))) < (greedy.in_use, len(moved(greedy)))


@pytest.mark.parametrize("machines_in_use", [2, 8])
def test_pack_keeps_as_many_machines_in_use_as_a_loss_needs(machines_in_use):
    guests = [(process % machines_in_use, 1) for process in range(16)]
    end = reached(memory([10] * 8, guests, survive=True, goal="pack"))
    assert end.objectives == (0, 0, 0, 0, 3)


def test_pack_with_prices_fills_cheap_machines_that_were_empty():
    cluster = memory([100, 40, 40, 40], [(0, 10)] * 7, goal="pack", prices={"m0": 9, "*": 4})
    assert reached(cluster).price == 8


def test_pack_keeps_apart_what_prefers_that():
    guests = [(machine, 1, {"service": "api"}) for machine in (0, 0, 1, 2, 3)] + [(4, 1), (5, 1)]
    cluster = memory([10] * 6, guests, goal="pack", services={"api": {"prefers_apart": "machine"}})
    assert reached(cluster).objectives == (0, 0, 0, 0, 5)


@pytest.mark.parametrize("over", ["machine", "location"])
def test_pack_keeps_a_skew_by_a_cap_or_by_the_members_places(over):
    machines = [{"memory": 10, "location": each} for each in "aabbcc"]
    guests = [(machine, 1, {"service": "web"}) for machine in (0, 2, 4)] + [(1, 1), (3, 1), (5, 1)]
    cluster = memory(machines, guests, goal="pack", services={"web": {"max_skew": {"over": over}}})
    assert reached(cluster).objectives == (0, 0, 0, 0, 3)

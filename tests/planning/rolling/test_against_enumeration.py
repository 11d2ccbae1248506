"""Random tiny clusters, against every order of batches and rounds."""

import functools
import heapq
import itertools
import random

import pytest

import roadef_ray as rr
from tests.planning.clusters import RESOURCES, random_cluster, with_rules
from tests.planning.referee import Referee

RULES = ["groups", "per_location", "together", "avoids", "daemon", "overcommit", "moves_at_once"]
RULES += ["max_skew", "prefers_apart", "measured"]


def random_roll(seed):
    rng = random.Random(seed)
    machines, processes = rng.choice([(3, 3), (3, 4), (4, 3)])
    described = random_cluster(seed, machines, processes)
    described = with_rules(described, rng.sample(RULES, rng.randint(0, 2)), seed)
    for rules in described["groups"].values():
        rules.get("max_skew", {}).pop("only_open", None)  # the referee has one set of rules
    shrink = rng.choice([1, 2, 2, 3])
    for process in described["processes"]:
        process |= {resource: process[resource] / shrink for resource in RESOURCES}
    described |= {"max_moves": rng.randint(2, 6)} if "max_moves" in described else {}
    names = [machine["name"] for machine in described["machines"]]
    return described, {
        "machines": names[rng.random() < 0.3 :],
        "at_once": rng.randint(1, 3),
        "home": rng.random() < 0.3,
        "one_way": rng.random() < 0.3,
    }


def every_roll(described, weigh, machines, at_once, home, one_way):
    """For each set of machines that can be down and each number of rounds, the least weight."""
    referee, cap = Referee(described), described.get("max_moves")
    names, start = list(referee.place), tuple(referee.place.values())

    @functools.cache
    def batches(place):
        referee.place = dict(zip(names, place, strict=True))
        options = [referee.machines if here else [None] for here in place]
        found = []
        for after in itertools.product(*options):
            moves = {n: b for n, a, b in zip(names, place, after, strict=True) if a != b}
            if moves and referee.is_safe(moves):
                found.append(
                    (after, [(n, referee.place[n], target) for n, target in moves.items()])
                )
        return found

    tick, least, seen = itertools.count(), {}, set()
    queue = [(0, next(tick), start, frozenset(), 0, 0)]
    while queue:
        weight, _, *node = heapq.heappop(queue)
        if (node := tuple(node)) in seen:
            continue
        seen.add(node)
        place, past, rounds, made = node
        if place == start or not home:
            least.setdefault((past, rounds), weight)
        held = {
            m for n, m in zip(names, place, strict=True) if not referee.processes[n].get("daemon")
        }
        for count in range(1, at_once + 1):
            for down in itertools.combinations(set(machines) - held - past, count):
                heapq.heappush(queue, (weight, next(tick), place, past | {*down}, rounds + 1, made))
        for after, moves in batches(place):
            goes_back = one_way and any(a in past and b not in past for _, a, b in moves)
            counted = made + len(moves) * (cap is not None)
            if not goes_back and counted <= (cap or 0):
                more = sum(weigh(name) for name, _, _ in moves)
                heapq.heappush(queue, (weight + more, next(tick), after, past, rounds, counted))
    return least


def carry_out(described, roll, machines, at_once, home, one_way):
    """Hold the JSON to every rule. Return what was down, in how many rounds, and the cost."""
    referee, past, cost = Referee(described), frozenset(), 0
    start = dict(referee.place)
    for each in roll["rounds"]:
        cost += referee.carry_out(each)
        for move in itertools.chain(*each["batches"]):
            assert move["from"] and not (
                one_way and move["from"] in past and move["to"] not in past
            )
        assert len(each["down"]) <= at_once and {*each["down"]} <= {*machines} - past
        assert not any(map(referee.guests, each["down"]))
        assert each["down"] or (home and each is roll["rounds"][-1])
        past |= {*each["down"]}
    assert referee.place == start or not home
    assert roll["moves"] <= described.get("max_moves", roll["moves"])
    assert {entry["machine"] for entry in roll["unresolved"]} == {*machines} - past
    return past, sum(bool(each["down"]) for each in roll["rounds"]), cost


def judge(seed):
    """Return whether the roll is the best there is, and whether it is proven."""
    described, options = random_roll(seed)
    roll = rr.roll(rr.Cluster(**described), **options).as_mapping()
    past, rounds, cost = carry_out(described, roll, **options)
    costs = every_roll(described, Referee(described).cost, **options)
    moves = every_roll(described, lambda _: 1, **options)
    assert roll["least_rounds"] <= min(count for down, count in costs if down == past)
    assert roll["least_moves"] <= min(
        n for (down, r), n in moves.items() if down == past and r <= rounds
    )
    for entry in roll["unresolved"]:
        is_possible = any(entry["machine"] in down for down, _ in costs)
        assert not is_possible or entry["reason"].startswith(("no way was found", "max_moves"))
    is_best = (-len(past), rounds, cost) == min((-len(d), r, n) for (d, r), n in costs.items())
    assert is_best or not roll["optimal"]
    return is_best, roll["optimal"]


@pytest.mark.parametrize(
    "seeds",
    [
        pytest.param(range(40), marks=pytest.mark.slow),
        pytest.param(range(40, 600), marks=pytest.mark.extended),
    ],
    ids=["few", "many"],
)
def test_a_roll_is_safe_and_no_bound_or_proof_is_false(seeds):
    best, proven = map(sum, zip(*map(judge, seeds), strict=True))
    assert best >= 0.9 * len(seeds) and proven >= 0.7 * len(seeds)

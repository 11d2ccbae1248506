"""What no plan can beat, by counting."""

import functools
import itertools
import math
import operator
from collections import Counter, defaultdict
from collections.abc import Collection
from fractions import Fraction

import numpy as np

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.concurrency import concurrency_limits, move_groups
from roadef_ray.cluster.evaluation import ClusterEvaluation, Objectives
from roadef_ray.cluster.lines import Table
from roadef_ray.cluster.model import Move
from roadef_ray.cluster.restarts import fits
from roadef_ray.cluster.rules.forms import Apart, AtMost
from roadef_ray.cluster.rules.index import Flags

_MOST_SUBSETS, _MOST_LOOKS = 300, 500_000

Size = tuple[int, ...]


def ideal_objectives(start: ClusterEvaluation) -> Objectives:
    goal = least_price(start) if start.cluster.is_packing else 0
    return Objectives(0, 0, Fraction(0), 0, goal)


def highest_loads(cluster: Cluster) -> Table:
    """That meet the ceiling and the goal."""
    lines = [cluster.lines.ceiling, *cluster.lines.goal[:1]]
    return [
        list(map(min, *rows, rows[0])) for rows in zip(*(e.rounded for e in lines), strict=True)
    ]


def room_for_guests(start: ClusterEvaluation) -> Table:
    """The most that each machine can hold within the ceiling, beside its daemons."""
    cluster, rooms = start.cluster, []
    for machine, line, load, residents in zip(
        cluster.machines, cluster.lines.ceiling.rounded, start.load, start.residents, strict=True
    ):
        room = line if machine.state == "open" else list(map(min, line, load))
        for process in (cluster.processes[p] for p in residents if cluster.processes[p].daemon):
            room = list(map(operator.sub, room, process.requirement))
        rooms.append([max(0, amount) * (machine.state != "drain") for amount in room])
    return rooms


def fewest_machines(start: ClusterEvaluation) -> int:
    """That hold everything within the ceiling: the largest first, in each resource."""
    cluster, rooms = start.cluster, room_for_guests(start)
    kept = [machine.is_always_in_use for machine in cluster.machines]
    fewest = max(sum(kept), any(process.is_active for process in cluster.processes))
    for resource, required in enumerate(required_by_guests(cluster)):
        fewest = max(fewest, _fewest_covering([row[resource] for row in rooms], required))
    return fewest


def required_by_guests(cluster: Cluster) -> list[int]:
    sizes = (process.requirement for process in cluster.processes if process.is_active)
    return list(map(sum, zip((0,) * len(cluster.resources), *sizes, strict=True)))


def least_price(start: ClusterEvaluation) -> Fraction | int:
    """Of machines that hold everything within the ceiling, even if a part of one could be had."""
    machines, rooms = start.cluster.machines, room_for_guests(start)
    least: Fraction | int = sum(sorted(m.price for m in machines)[: fewest_machines(start)])
    for r, wanted in enumerate(required_by_guests(start.cluster) if start.cluster.prices else ()):
        offers = Counter(
            (m.price, room[r]) for m, room in zip(machines, rooms, strict=True) if room[r]
        )
        paid = Fraction(0)
        for rate, room in sorted(
            (Fraction(price) / room, room * n) for (price, room), n in offers.items()
        ):
            paid, wanted = paid + rate * min(room, wanted), max(0, wanted - room)
        least = max(least, paid)
    return least


def fewest_to_be_apart(cluster: Cluster) -> int:
    """The machines that the rules and wishes on members in a place need."""
    forms = (
        form for form in (*cluster.rules.forms, *cluster.rules.wishes) if isinstance(form, AtMost)
    )
    active = (
        (sum(cluster.processes[p].is_active for p in form.sides[0]), form.most) for form in forms
    )
    return max((-(-members // most) for members, most in active), default=0)


def is_frozen(start: ClusterEvaluation) -> bool:
    """Whether no process may move, or no machine has room for one that may and is not avoided."""
    cluster, rules = start.cluster, start.cluster.rules
    rooms = [
        list(map(operator.sub, m.capacity, load))
        for m, load in zip(cluster.machines, start.load, strict=True)
    ]
    counts = functools.cache(lambda form: form.count(start.placement))

    @functools.cache
    def is_clear(form: Apart, side: int) -> Flags:
        return np.array([form.welcomes(counts(form), side, place) for place in form.scope])

    looks = 0
    for number, process in enumerate(cluster.processes):
        if (cluster.max_moves != 0 or process.machine is None) and rules.may_move(number):
            clear = (
                is_clear(f, min(side, 1))
                for f, side in rules.forms_of[number]
                if isinstance(f, Apart)
            )
            targets = np.flatnonzero(rules.all_of([rules.may_enter(number), *clear])).tolist()
            looks += len(targets)
            others = (rooms[machine] for machine in targets if machine != process.machine)
            if looks > _MOST_LOOKS or any(fits(process.requirement, room) for room in others):
                return False
    return True


def misplaced(start: ClusterEvaluation) -> set[int]:
    """The processes that must be somewhere else, for a rule or a preference."""
    return {b.process for b in (*start.breaches, *start.unpreferred) if b.process is not None}


def least_batches(start: ClusterEvaluation) -> int:
    """By the concurrency limit that the misplaced processes load most."""
    cluster, anywhere = start.cluster, -1
    moves = [Move(process, start.placement[process], anywhere) for process in misplaced(start)]
    demand = Counter(
        limit for each in move_groups(cluster, moves) for limit in concurrency_limits(cluster, each)
    )
    turns = (-(-n // limit.width) for limit, n in demand.items() if limit.number != anywhere)
    return max(turns, default=1)


def least_moves(start: ClusterEvaluation) -> int:
    """That any plan needs which meets every aim."""
    cluster, departures = start.cluster, _least_departures(start)
    if not cluster.is_packing or cluster.prices:
        return sum(departures)
    guests = (sum(cluster.processes[p].is_active for p in each) for each in start.residents)
    emptying = sorted(max(0, count - n) for count, n in zip(guests, departures, strict=True))
    return sum(departures) + sum(emptying[: len(emptying) - fewest_machines(start)])


def _least_departures(start: ClusterEvaluation) -> list[int]:
    """How many processes each machine must lose to break no rule and be within its lines."""
    processes, line, leavers = (
        start.cluster.processes,
        highest_loads(start.cluster),
        misplaced(start),
    )
    crowds, least = _crowds(start), []
    for machine, residents in enumerate(start.residents):
        leaving = leavers.intersection(residents)
        for copies, surplus in crowds.get(machine, ()):
            # Among equal copies it makes no difference which ones leave.
            if len({processes[p].requirement for p in copies}) == 1:
                copies.sort(key=lambda p: (p not in leavers, processes[p].pinned))
                leaving.update(copies[:surplus])
        excess = list(map(operator.sub, start.load[machine], line[machine]))
        for process in leaving:
            excess = list(map(operator.sub, excess, processes[process].requirement))
        more = 0
        if max(excess, default=0) > 0:
            free = (processes[p] for p in residents if p not in leaving)
            more = _fewest_relieving([p.requirement for p in free if not p.pinned], excess)
        least.append(max(len(leaving) + more, sum(n for _, n in crowds.get(machine, ()))))
    return least


def _crowds(start: ClusterEvaluation) -> dict[int, list[tuple[list[int], int]]]:
    """For each machine, sets of its processes that have a surplus. No process is in two."""
    crowds, taken = defaultdict(list), set[int]()
    forms_of, machines = start.cluster.rules.forms_of, start.cluster.rules.machines
    for breach in start.breaches:
        form, machine = breach.form, breach.machine
        if isinstance(form, AtMost) and form.scope is machines and machine is not None:
            copies = [p for p in start.residents[machine] if (form, 0) in forms_of[p]]
            if taken.isdisjoint(copies):
                taken.update(copies)
                crowds[machine].append((copies, breach.times))
    return crowds


def _fewest_covering(amounts: Collection[int], wanted: int) -> int:
    sums = itertools.accumulate(sorted(amounts, reverse=True), initial=0)
    return next((count for count, total in enumerate(sums) if total >= wanted), len(amounts))


def _fewest_relieving(sizes: list[Size], excess: list[int]) -> int:
    """The largest count over the resources; more, if no set of so many does for all at once."""
    over = [resource for resource, amount in enumerate(excess) if amount > 0]
    count = max(_fewest_covering([size[r] for size in sizes], excess[r]) for r in over)
    while len(over) > 1 and count < len(sizes) and _cannot_relieve(sizes, excess, over, count):
        count += 1
    return count


def _cannot_relieve(sizes: list[Size], excess: list[int], over: list[int], count: int) -> bool:
    # A process that `count` others are at least as large as is never needed.
    useful: list[Size] = []
    for size in sorted((tuple(size[r] for r in over) for size in sizes), reverse=True):
        if sum(all(map(operator.ge, other, size)) for other in useful) < count:
            useful.append(size)
        if math.comb(len(useful), count) > _MOST_SUBSETS:
            return False
    wanted = [excess[resource] for resource in over]
    totals = (map(sum, zip(*each, strict=True)) for each in itertools.combinations(useful, count))
    return not any(all(map(operator.ge, total, wanted)) for total in totals)

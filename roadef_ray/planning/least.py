"""What no plan can beat."""

import itertools
import math
import operator
from collections import Counter, defaultdict
from collections.abc import Collection
from fractions import Fraction

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.standing import Aims, Breach, Standing, rounded_line

_MOST_SUBSETS = 300

Size = tuple[int, ...]


def ideal_aims(cluster: Cluster) -> Aims:
    return Aims(0, Fraction(0), fewest_machines(cluster) if cluster.goal == "pack" else 0)


def fewest_machines(cluster: Cluster) -> int:
    """That hold everything within the ceiling: the largest first, in each resource."""
    fewest = min(1, len(cluster.processes))
    line = rounded_line(cluster, cluster.ceiling)
    usable = [
        row for row, machine in zip(line, cluster.machines, strict=True) if machine.state != "drain"
    ]
    for resource in range(len(cluster.resources)):
        required = sum(process.requirement[resource] for process in cluster.processes)
        fewest = max(fewest, _fewest_covering([row[resource] for row in usable], required))
    return fewest


def least_batches(start: Standing) -> int:
    """By the service with the most processes that a rule sends away."""
    cluster = start.cluster
    misplaced = {breach.process for breach in start.breaches if breach.process is not None}
    leaving = Counter(cluster.processes[process].service for process in misplaced)
    turns = (
        -(-n // cluster.services[s].moves_at_once) for s, n in leaving.items() if s is not None
    )
    return max(turns, default=1)


def least_departures(start: Standing, line: list[list[int]]) -> list[int]:
    """How many processes each machine must lose to break no rule and be within its line."""
    processes = start.cluster.processes
    misplaced = {breach.process for breach in start.breaches if breach.process is not None}
    crowds: dict[int | None, list[Breach]] = defaultdict(list)
    for breach in start.breaches:
        if breach.rule == "per_machine":
            crowds[breach.machine].append(breach)
    least = []
    for machine, residents in enumerate(start.residents):
        leaving = misplaced.intersection(residents)
        for breach in crowds.get(machine, ()):
            copies = [p for p in residents if processes[p].service == breach.service]
            # Among equal copies it makes no difference which ones leave.
            if len({processes[p].requirement for p in copies}) == 1:
                copies.sort(key=lambda p: (p not in misplaced, processes[p].pinned))
                leaving.update(copies[: breach.times])
        excess = list(map(operator.sub, start.load[machine], line[machine]))
        for process in leaving:
            excess = list(map(operator.sub, excess, processes[process].requirement))
        more = 0
        if max(excess, default=0) > 0:
            free = (processes[p] for p in residents if p not in leaving)
            more = _fewest_relieving([p.requirement for p in free if not p.pinned], excess)
        least.append(
            max(len(leaving) + more, sum(breach.times for breach in crowds.get(machine, ())))
        )
    return least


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

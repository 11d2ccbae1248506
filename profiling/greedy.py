"""The plain greedy that `plan` must never lose to.

Usage: python profiling/greedy.py CLUSTER [goal=pack] [ceiling=cpu:90%] [max_moves=9] [drain=a,b]

It takes the largest process first, sends it to the machine that ends least full, and never
reconsiders. Its end state is put in order and replayed like any plan's.
"""

import sys
import time
from collections import Counter

import numpy as np

import roadef_ray as rr
from roadef_ray.cluster.replay import replay
from roadef_ray.cluster.standing import Standing
from roadef_ray.planning.ordering import order


class Greedy:
    def __init__(self, cluster: rr.Cluster) -> None:
        self.cluster, self.place, start = cluster, cluster.placement, Standing(cluster)
        total = np.array([m.capacity for m in cluster.machines], float).sum(axis=0)
        self.capacity = np.array([m.capacity for m in cluster.machines], float) / total
        self.size = np.array([p.requirement for p in cluster.processes], float) / total
        self.load, self.residents = np.array(start.load, float) / total, start.residents
        self.hosts, self.moves = start.hosts, 0
        self.is_open = np.array([machine.state == "open" for machine in cluster.machines])
        self.limit = self.capacity * (np.array(cluster.ceiling, float) + 1e-12)

    def targets(self, process: int) -> np.ndarray:
        guest = self.cluster.processes[process]
        fits = self.is_open & (self.load + self.size[process] <= self.limit).all(axis=1)
        if guest.service is not None and (
            most := self.cluster.groups[guest.service].rules.get("per_machine")
        ):
            fits[[m for m, count in self.hosts[guest.service].items() if count >= most]] = False
        if self.place[process] is not None:
            fits[self.place[process]] = False
        return fits & (not guest.pinned)

    def put(self, process: int, target: int) -> None:
        source, service = self.place[process], self.cluster.processes[process].service
        if source is not None:
            self.load[source] -= self.size[process]
            self.residents[source].remove(process)
            self.hosts[service][source] -= 1
            self.moves += 1
        self.load[target] += self.size[process]
        self.residents[target].append(process)
        self.hosts[service][target] += 1
        self.place[process] = target

    def send_away(self, process: int) -> bool:
        if (fits := self.targets(process)).any():
            fullness = ((self.load + self.size[process]) / self.capacity).max(axis=1)
            self.put(process, int(np.where(fits, fullness, np.inf).argmin()))
        return bool(fits.any())

    def largest_first(self, processes: list[int]) -> list[int]:
        return sorted(processes, key=lambda process: -self.size[process].sum())

    def mend(self) -> None:
        processes, services = self.cluster.processes, self.cluster.groups
        for machine, residents in enumerate(self.residents):
            seen: Counter[int | None] = Counter()
            for process in self.largest_first(residents):
                seen[service := processes[process].service] += 1
                most = service is not None and services[service].rules.get("per_machine")
                if (
                    self.cluster.machines[machine].state == "drain"
                    or 0 < (most or 0) < seen[service]
                ):
                    self.send_away(process)
            while (excess := np.maximum(self.load[machine] - self.limit[machine], 0)).any():
                relief = np.minimum(self.size[residents], excess).sum(axis=1)
                if not any(self.send_away(residents[n]) for n in np.argsort(-relief) if relief[n]):
                    break
        for process in self.largest_first([p for p, m in enumerate(self.place) if m is None]):
            self.send_away(process)

    def even(self) -> None:
        """Always the one move that gains most."""
        line = self.capacity * np.array(self.cluster.lines.goal[0].shares, float)
        while self.moves != self.cluster.max_moves:
            above, best = np.maximum(self.load - line, 0).sum(axis=1), (1e-12, -1, -1)
            for source in np.flatnonzero(above):
                for process in self.residents[source]:
                    left = np.maximum(
                        self.load[source] - self.size[process] - line[source], 0
                    ).sum()
                    added = np.maximum(self.load + self.size[process] - line, 0).sum(axis=1) - above
                    gain = np.where(self.targets(process), above[source] - left - added, 0)
                    best = max(best, (gain.max(), process, int(gain.argmax())))
            if best[1] < 0:
                return
            self.put(*best[1:])

    def pack(self) -> None:
        """Empty the machines with the fewest processes for their size, while the rest has room."""
        crowding = np.array(list(map(len, self.residents))) * self.capacity.sum(axis=1)
        for machine in np.argsort(crowding).tolist():
            residents, was_open = self.largest_first(self.residents[machine]), self.is_open[machine]
            self.is_open[machine] = False
            if not all(map(self.send_away, residents)):
                self.is_open[machine] = was_open
                for process in (p for p in residents if self.place[p] != machine):
                    self.put(process, machine)


if __name__ == "__main__":
    began, changes = time.monotonic(), dict(word.split("=") for word in sys.argv[2:])
    changes["drain"] = changes["drain"].split(",") if "drain" in changes else ()
    changes["ceiling"] = dict([changes["ceiling"].split(":")]) if "ceiling" in changes else None
    cluster = rr.read_cluster(sys.argv[1]).replace(**changes)
    greedy = Greedy(cluster)
    greedy.mend()
    if cluster.goal != "relieve":
        getattr(greedy, cluster.goal)()
    batches = order(cluster, greedy.place).batches
    broken, above, goal = Standing(cluster, replay(cluster, batches)).aims
    moves = sum(move.source is not None for batch in batches for move in batch)
    print(
        f"{moves} moves in {len(batches)} batches, {broken} broken, above the ceiling "
        f"{float(above):.5f}, goal {float(goal):.5g}, {time.monotonic() - began:.1f} s"
    )

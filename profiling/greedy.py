"""The plain greedy that `plan` must never lose to.

Usage: python profiling/greedy.py CLUSTER [goal=pack] [ceiling=cpu:90%] [max_moves=9] [drain=a,b]

It takes the largest process first, sends it to the machine that ends least full, and never
reconsiders. Fused processes go as one. It makes no move for `survive`.
Its end state is put in order and replayed like any plan's.
"""

import sys
import time

import numpy as np

import roadef_ray as rr
from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.replay import replay
from roadef_ray.cluster.rules.forms import Fused
from roadef_ray.planning.sequencing import order


class Greedy:
    def __init__(self, cluster: rr.Cluster) -> None:
        self.cluster, self.place, start = cluster, cluster.placement, ClusterEvaluation(cluster)
        total = np.array([m.capacity for m in cluster.machines], float).sum(axis=0)
        self.capacity = np.array([m.capacity for m in cluster.machines], float) / total
        self.size = np.array([p.requirement for p in cluster.processes], float) / total
        self.load, self.residents = np.array(start.load, float) / total, start.residents
        self.rules, self.moves = cluster.rules, 0
        self.counts = {form: form.count(self.place) for form in self.rules.forms}
        self.scopes = {id(form.scope): form.scope for form in self.rules.forms}
        self.scopes = {key: np.array(scope) for key, scope in self.scopes.items()}
        self.is_open = np.array([machine.state == "open" for machine in cluster.machines])
        self.limit = self.capacity * (np.array(cluster.ceiling, float) + 1e-12)

    def bundle(self, process: int) -> list[int]:
        """With all that it is fused to."""
        found = [process]
        for each in found:
            for form, _ in self.rules.forms_of[each]:
                if isinstance(form, Fused):
                    found += (p for p in form.sides[0] if p not in found)
        return found

    def targets(self, movers: list[int]) -> np.ndarray:
        """The machines with room, where they would break no rule."""
        fits = self.is_open & (self.load + self.size[movers].sum(axis=0) <= self.limit).all(axis=1)
        for process in movers:
            fits &= self.rules.may_enter(process)
            self.count(process, -1)
            for form, side in self.rules.forms_of[process]:
                if not isinstance(form, Fused):
                    counts, scope = self.counts[form], self.scopes[id(form.scope)]
                    welcome = np.full(len(scope), form.welcomes(counts, side, -1))
                    for place in set().union(*counts):
                        welcome[place] = form.welcomes(counts, side, place)
                    fits &= welcome[scope]
            self.count(process, 1)
            if self.place[process] is not None:
                fits[self.place[process]] = False
        return fits

    def count(self, process: int, change: int) -> None:
        if (machine := self.place[process]) is not None:
            for form, side in self.rules.forms_of[process]:
                places, place = self.counts[form][side], form.scope[machine]
                places[place] = places.get(place, 0) + change
                if not places[place]:
                    del places[place]

    def put(self, process: int, target: int) -> None:
        self.count(process, -1)
        if (source := self.place[process]) is not None:
            self.load[source] -= self.size[process]
            self.residents[source].remove(process)
            self.moves += 1
        self.load[target] += self.size[process]
        self.residents[target].append(process)
        self.place[process] = target
        self.count(process, 1)

    def send_away(self, process: int, wanted: np.ndarray | bool = True) -> bool:
        movers = self.bundle(process)
        if (fits := self.targets(movers) & wanted).any():
            fullness = ((self.load + self.size[movers].sum(axis=0)) / self.capacity).max(axis=1)
            target = int(np.where(fits, fullness, np.inf).argmin())
            for each in movers:
                self.put(each, target)
        return bool(fits.any())

    def gather(self, members: list[int]) -> None:
        """On the machine of one of them, if the others fit there."""
        for host in {self.place[process] for process in members} - {None}:
            movers = [process for process in members if self.place[process] != host]
            if not movers or self.targets(movers)[host]:
                for process in movers:
                    self.put(process, host)
                return
        self.send_away(members[0])

    def is_misplaced(self, process: int) -> bool:
        machine = self.place[process]
        gates = self.rules.gates_of[process]
        return any(
            gate.binds == "residents" and not gate.machines[machine] for gate in gates
        ) or any(
            form.broken(self.counts[form], [form.scope[machine]])
            for form, _ in self.rules.forms_of[process]
            if not isinstance(form, Fused)
        )

    def largest_first(self, processes: list[int]) -> list[int]:
        return sorted(processes, key=lambda process: -self.size[process].sum())

    def mend(self) -> None:
        for form in (form for form in self.rules.forms if isinstance(form, Fused)):
            self.gather(self.bundle(form.sides[0][0]))
        for machine, residents in enumerate(self.residents):
            for process in self.largest_first(residents):
                if self.place[process] == machine and self.is_misplaced(process):
                    self.send_away(process)
            while (excess := np.maximum(self.load[machine] - self.limit[machine], 0)).any():
                relief = np.minimum(self.size[residents], excess).sum(axis=1)
                if not any(self.send_away(residents[n]) for n in np.argsort(-relief) if relief[n]):
                    break
        for process in self.largest_first([p for p, m in enumerate(self.place) if m is None]):
            if self.place[process] is None:
                self.send_away(process)
        for gate in (gate for gate in self.rules.gates if gate.binds == "wish"):
            for process in self.largest_first(gate.members):
                if self.place[process] is None or not gate.machines[self.place[process]]:
                    self.send_away(process, gate.machines)

    def even(self) -> None:
        """Always the one move that gains most."""
        lines = self.cluster.lines
        marks = [
            np.array(line.rounded, float) / np.array(lines.totals, float) for line in lines.goal
        ]
        upper, lower = marks[0], marks[1] if len(marks) > 1 else np.zeros_like(marks[0])

        def outside(load: np.ndarray, machines: int | slice = slice(None)) -> np.ndarray:
            beyond = np.maximum(load - upper[machines], lower[machines] - load)
            return np.maximum(beyond, 0).sum(axis=-1)

        while self.moves != self.cluster.max_moves:
            before, best = outside(self.load), (1e-12, -1, -1)
            sources = range(len(before)) if (self.load < lower).any() else np.flatnonzero(before)
            for source in sources:
                for process in self.residents[source]:
                    size = self.size[movers := self.bundle(process)].sum(axis=0)
                    left = outside(self.load[source] - size, source)
                    added = outside(self.load + size) - before
                    gain = np.where(self.targets(movers), before[source] - left - added, 0)
                    best = max(best, (gain.max(), process, int(gain.argmax())))
            if best[1] < 0:
                return
            for process in self.bundle(best[1]):
                self.put(process, best[2])

    level = even

    def pack(self) -> None:
        """Empty the machines with the fewest processes for their size, while the rest has room."""
        crowding = np.array(list(map(len, self.residents))) * self.capacity.sum(axis=1)
        for machine in np.argsort(crowding).tolist():
            guests = [p for p in self.residents[machine] if not self.cluster.processes[p].daemon]
            residents, was_open = self.largest_first(guests), self.is_open[machine]
            self.is_open[machine] = False
            if not all(self.place[p] != machine or self.send_away(p) for p in residents):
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
    broken, unsurvived, above, unpreferred, goal = ClusterEvaluation(
        cluster, replay(cluster, batches)
    ).objectives
    moves = sum(move.source is not None for batch in batches for move in batch)
    print(
        f"{moves} moves in {len(batches)} batches, {broken} broken, {unsurvived} unsurvived, "
        f"above the ceiling {float(above):.5f}, {unpreferred} unpreferred, "
        f"goal {float(goal):.5g}, {time.monotonic() - began:.1f} s"
    )

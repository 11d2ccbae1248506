"""The rules of a plan once more, slowly, and with nothing of the product."""

import heapq
import itertools
import math
from collections import Counter
from fractions import Fraction

from tests.planning.clusters import RESOURCES


class Referee:
    def __init__(self, cluster):
        self.cluster = cluster
        self.machines = {machine["name"]: machine for machine in cluster["machines"]}
        self.processes = {process["name"]: process for process in cluster["processes"]}
        self.rules = cluster.get("services", {}) | cluster.get("groups", {})
        self.place = {name: process.get("machine") for name, process in self.processes.items()}
        self.capacity = {
            (name, r): max(0, machine[r] - cluster.get("reserved", {}).get(r, 0))
            * cluster.get("overcommit", {}).get(r, 1)
            for name, machine in self.machines.items()
            for r in RESOURCES
        }
        # What the ceiling and the goal weigh for each resource.
        self.weighed = {
            r: f"{r}_used" if r in cluster.get("measured", ()) else r for r in RESOURCES
        }
        for r in cluster.get("measured", ()):
            for name, machine in self.machines.items():
                self.capacity[name, f"{r}_used"] = max(
                    0, machine[r] - cluster.get("reserved", {}).get(r, 0)
                )
        self.members = {
            group: {
                name
                for name, process in self.processes.items()
                if group in (process.get("service"), *process.get("groups", ()))
            }
            for group in self.rules
        }
        self.pairs = {
            frozenset([group, other])
            for group, rules in self.rules.items()
            for other in rules.get("avoids", ())
        }
        self.mean = {resource: self.mean_share(resource) for resource in self.weighed.values()}

    def on(self, machine):
        return {name for name, here in self.place.items() if here == machine}

    def guests(self, machine):
        return {name for name in self.on(machine) if not self.processes[name].get("daemon")}

    def size(self, names, resource):
        rows = (self.processes[name] for name in names)
        return sum(row.get(resource, row[resource.removesuffix("_used")]) for row in rows)

    def is_in_use(self, machine):
        is_kept = self.machines[machine].get("never_empty") and self.state(machine) != "drain"
        running = (not self.processes[name].get("switched_off") for name in self.guests(machine))
        return is_kept or any(running)

    def state(self, machine):
        return self.machines[machine].get("state", "open")

    def has(self, machine, process, key):
        offered = self.machines[machine].get("labels", ()) if machine else ()
        return {*self.processes[process].get(key, ())} <= {*offered}

    def places(self, group, key):
        hosts = filter(None, map(self.place.get, self.members[group]))
        return Counter(self.machines[machine][key] for machine in hosts)

    def left_behind(self, machine, resource):
        daemons = self.on(machine) - self.guests(machine)
        return self.size(daemons, resource) * (self.state(machine) == "drain")

    def mean_share(self, r):
        rest = {m for m in self.machines if self.state(m) != "drain" and self.capacity[m, r]}
        load = self.size(self.processes, r) - sum(self.left_behind(m, r) for m in self.machines)
        closed = [m for m in rest if self.state(m) == "closed"]
        for share, m in sorted((self.size(self.on(m), r) / self.capacity[m, r], m) for m in closed):
            if len(rest) > 1 and share < load / sum(self.capacity[each, r] for each in rest):
                rest, load = rest - {m}, load - self.size(self.on(m), r)
        return load / sum(self.capacity[m, r] for m in rest) if rest else 1

    def shortfalls(self):
        for name, rules in self.rules.items():
            locations, areas = self.places(name, "location"), self.places(name, "neighbourhood")
            yield max(0, rules.get("spread", 0) - len(locations))
            yield sum(
                len(areas.keys() - self.places(other, "neighbourhood").keys())
                for other in rules.get("depends_on", ())
            )
            yield sum(max(0, n - rules.get("per_location", n)) for n in locations.values())
            yield max(0, len(self.places(name, "name")) - 1) * rules.get("together", False)
            yield sum(self.surplus(name).values()) if "max_skew" in rules else 0

    def surplus(self, group, failed=None):
        """For each place that counts, by how many members it passes the skew."""
        rule = self.rules[group]["max_skew"]
        counts = {}
        for name in self.machines:
            if self.counts_for(rule, name) and not (name == failed and rule.get("only_open")):
                members = len(self.members[group] & self.on(name))
                counts[self.domain(rule, name)] = counts.get(self.domain(rule, name), 0) + members
        least = min(counts.values()) if len(counts) >= rule.get("min_places", 1) else 0
        return {place: max(0, n - least - rule["most"]) for place, n in counts.items()}

    def counts_for(self, rule, machine):
        has_labels = {*rule.get("among", ())} <= {*self.machines[machine].get("labels", ())}
        return has_labels and (self.state(machine) == "open" or not rule.get("only_open"))

    def domain(self, rule, machine):
        return machine if rule["over"] == "machine" else self.machines[machine]["location"]

    def is_scheduled(self, name, failed=None):
        """Whether each of its skews would have let it come to where it now is."""
        here = self.place[name]
        return all(
            self.counts_for(rule, here) and not self.surplus(group, failed)[self.domain(rule, here)]
            for group, rules in self.rules.items()
            if name in self.members[group] and (rule := rules.get("max_skew"))
        )

    def unmet_wishes(self):
        yield sum(not self.has(here, name, "prefers") for name, here in self.place.items())
        for group, rules in self.rules.items():
            members = self.members[group]
            hosts = [m for m in self.machines if self.state(m) == "open"]
            hosts = [m for m in hosts if any(self.has(m, name, "needs") for name in members)]
            for scope in rules.get("prefers_apart", ()):
                key = "name" if scope == "machine" else scope
                share = math.ceil(
                    len(members) / max(1, len({self.machines[m][key] for m in hosts}))
                )
                yield sum(max(0, n - share) for n in self.places(group, key).values())
            for other, machine in itertools.product(
                rules.get("prefers_avoiding", ()), self.machines
            ):
                ours, theirs = members & self.on(machine), self.members[other] & self.on(machine)
                yield bool(ours - theirs and theirs) + bool(ours & theirs and theirs - ours)

    def crowding(self, residents):
        """How often these processes break per_machine and avoids on one machine."""
        for group, rules in self.rules.items():
            yield max(0, len(self.members[group] & residents) - rules.get("per_machine", 999))
            for other in rules.get("avoids", ()):
                ours, theirs = self.members[group] & residents, self.members[other] & residents
                yield bool(ours - theirs and theirs) + bool(ours & theirs and theirs - ours)
                yield max(0, len(ours & theirs) - 1)

    def aims(self):
        broken = sum(self.shortfalls()) + list(self.place.values()).count(None)
        for name in self.machines:
            residents = self.on(name)
            broken += sum(self.size(residents, r) > self.capacity[name, r] for r in RESOURCES)
            broken += len(self.guests(name)) * (self.state(name) == "drain")
            broken += sum(not self.has(name, process, "needs") for process in residents)
            broken += sum(self.crowding(residents))
        goal, tolerance = self.cluster["goal"], Fraction(1, 20)
        prices = self.cluster.get("prices", dict.fromkeys(self.machines, 1))
        reached = sum(prices[m] for m in self.machines if self.is_in_use(m)) * (goal == "pack")
        balanced = [self.weighed[r] for r in self.cluster.get("balance", RESOURCES)]
        if goal in ("even", "level"):
            reached = self.above({r: self.mean[r] + tolerance for r in balanced}, self.left_behind)
        if goal == "level":
            reached += self.below({r: self.mean[r] - tolerance for r in balanced})
        ceiling = dict.fromkeys(self.weighed.values(), self.cluster.get("ceiling", 1))
        return (
            broken,
            len(self.unsurvived()),
            self.above(dict.fromkeys(RESOURCES, 1) | ceiling),
            sum(self.unmet_wishes()),
            reached,
        )

    def above(self, shares, excused=lambda *_: 0):
        return sum(
            max(0, self.size(self.on(m), r) - max(shares[r] * most, excused(m, r))) / self.total(r)
            for (m, r), most in self.capacity.items()
            if r in shares
        )

    def below(self, shares):
        return sum(
            max(0, shares[r] * most - self.size(self.on(m), r)) / self.total(r)
            for (m, r), most in self.capacity.items()
            if self.state(m) == "open" and r in shares
        )

    def total(self, resource):
        return sum(self.capacity[machine, resource] for machine in self.machines)

    def takes(self, machine, arriving, *, restarting=False):
        """Whether they may all come, by capacity, size, needs and state."""
        held = self.on(machine) | arriving
        return self.state(machine) == "open" and all(
            self.has(machine, name, self.needs_key(name, restarting))
            and self.processes[name][r] <= self.machines[machine][r]
            and (not self.processes[name][r] or self.size(held, r) <= self.capacity[machine, r])
            for name in arriving
            for r in RESOURCES
        )

    def needs_key(self, name, restarting):
        return (
            "restart_needs" if restarting and "restart_needs" in self.processes[name] else "needs"
        )

    def to_restart(self, failed):
        excuses = ["switched_off"] + ["pinned"] * (self.cluster["survive"] != "strict")
        return sorted(
            n for n in self.guests(failed) if not any(map(self.processes[n].get, excuses))
        )

    def may_restart(self, failed, restarts):
        return all(
            host != failed
            and (self.is_in_use(host) or self.cluster["goal"] != "pack")
            and self.takes(
                host, {name for name in restarts if restarts[name] == host}, restarting=True
            )
            for host in set(restarts.values())
        )

    def heeds_rules(self, failed, restarts):
        """For all the restarts of a loss, if they are strict."""
        began = self.place
        self.place = began | dict.fromkeys(self.on(failed)) | restarts
        is_heeded = self.cluster["survive"] != "strict" or all(
            self.is_welcome(name, self.on(host))
            and self.is_scheduled(name, failed)
            and all(
                self.places(group, "location")[self.machines[host]["location"]]
                <= rules.get("per_location", 999)
                for group, rules in self.rules.items()
                if name in self.members[group]
            )
            for name, host in restarts.items()
        )
        self.place = began
        return is_heeded

    def unsurvived(self):
        def is_survived(failed, restarts, left):
            return self.may_restart(failed, restarts) and (
                self.heeds_rules(failed, restarts)
                if not left
                else any(
                    is_survived(failed, restarts | {left[0]: m}, left[1:]) for m in self.machines
                )
            )

        machines = self.machines if self.cluster.get("survive") else ()
        return {m for m in machines if not is_survived(m, {}, self.to_restart(m))}

    def convoys(self, moves):
        found = [{name} for name in moves]
        for group in (group for group, rules in self.rules.items() if rules.get("together")):
            for a, b in itertools.combinations(self.members[group] & moves.keys(), 2):
                if (self.place[a], moves[a]) == (self.place[b], moves[b]):
                    joint = set().union(*(each for each in found if each & {a, b}))
                    found = [each for each in found if not each & joint] + [joint]
        return found

    def keeps_pace(self, moves):
        convoys, pace = self.convoys(moves), self.cluster.get("moves_at_once", {})
        ends = Counter(end for a, *_ in convoys for end in (self.place[a], moves[a]) if end)
        return (
            len(convoys) <= pace.get("cluster", 999)
            and max(ends.values()) <= pace.get("machine", 999)
            and all(
                sum(bool(each & self.members[group]) for each in convoys)
                <= rules.get(
                    "moves_at_once",
                    1 if group in self.cluster["services"] or "max_skew" in rules else 999,
                )
                for group, rules in self.rules.items()
            )
        )

    def is_welcome(self, name, held):
        return all(
            len(self.members[group] & held) <= rules.get("per_machine", 999)
            and not any(
                self.members[other] & held - {name}
                for other in self.rules
                if frozenset([group, other]) in self.pairs
            )
            for group, rules in self.rules.items()
            if name in self.members[group]
        )

    def is_safe(self, moves):
        """`moves` has the target of each process that moves in a batch."""
        for name, target in moves.items():
            arriving = {other for other in moves if moves[other] == target}
            is_fixed = self.processes[name].get("pinned") or self.processes[name].get("daemon")
            if is_fixed or target == self.place[name] or not self.takes(target, arriving):
                return False
            if not self.is_welcome(name, self.on(target) | arriving):
                return False
        if not self.keeps_pace(moves):
            return False
        began, before = self.place, list(self.shortfalls())
        self.place = began | moves
        after, is_scheduled = list(self.shortfalls()), all(map(self.is_scheduled, moves))
        self.place = began
        return is_scheduled and all(now <= then for now, then in zip(after, before, strict=True))

    def carry_out(self, plan):
        """Hold the plan's JSON to every rule, and return its move cost."""
        moved = [move for batch in plan["batches"] for move in batch if move["from"]]
        assert len(moved) <= self.cluster.get("max_moves", len(moved))
        for batch in plan["batches"]:
            moves = {move["process"]: move["to"] for move in batch}
            assert 0 < len(batch) == len(moves) and self.is_safe(moves), batch
            assert all(self.place[move["process"]] == move["from"] for move in batch)
            self.place = self.place | moves
        for failed, restarts in plan.get("failover", {}).items():
            assert sorted(restarts) == self.to_restart(failed)
            assert self.may_restart(failed, restarts) and self.heeds_rules(failed, restarts)
        return sum(self.cost(move["process"]) for move in moved)

    def cost(self, name):
        return Fraction(self.processes[name].get("move_cost", 1))

    def best(self):
        """The aims and the move cost of the best plan, by trying every batch in every order."""
        began, cap, tick = self.place, self.cluster.get("max_moves"), itertools.count()
        queue, known, merits = [(0, 0, next(tick), began)], {(*began.values(), 0): 0}, []
        while queue:
            cost, made, _, self.place = heapq.heappop(queue)
            merits.append((self.aims(), cost))
            options = [
                [here, *(m for m in self.machines if m != here and self.takes(m, {name}))]
                for name, here in self.place.items()
            ]
            for targets in itertools.product(*options):
                moves = {n: m for n, m in zip(began, targets, strict=True) if m != self.place[n]}
                paid = [name for name in moves if self.place[name]]
                price, count = (
                    cost + sum(map(self.cost, paid)),
                    made + len(paid) * (cap is not None),
                )
                is_new = price < known.get((*targets, count), price + 1) and count <= (cap or 0)
                if is_new and self.is_safe(moves):
                    known[*targets, count] = price
                    heapq.heappush(queue, (price, count, next(tick), self.place | moves))
        self.place = began
        return min(merits)

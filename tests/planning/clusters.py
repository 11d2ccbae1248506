"""Random clusters, and a replay of their plans that uses nothing of the product."""

import random
from collections import Counter
from fractions import Fraction

RESOURCES = ("cpu", "memory")


def random_cluster(seed, machines, processes):
    rng = random.Random(seed)
    unit = rng.choice([1, Fraction(1, 10), 2**30 + 1, Fraction(10**17 + 3, 10**21)])
    mean = 12 * machines / processes * rng.uniform(0.4, 0.95)

    def sizes(low, high):
        return {resource: rng.randint(low, high) * Fraction(unit) for resource in RESOURCES}

    def sometimes(chance, **keys):
        return keys if rng.random() < chance else {}

    hosts = [
        {"name": f"m{n}", "location": f"r{rng.randrange(3)}", "neighbourhood": rng.choice("ab")}
        | sizes(80, 160)
        | sometimes(0.5, labels=["ssd"])
        | sometimes(0.2, state=rng.choice(["closed", "drain"]))
        for n in range(machines)
    ]
    guests = [
        {"name": f"p{n}"}
        | sizes(0, int(20 * mean))
        | sometimes(0.9, machine=f"m{rng.randrange(machines)}")
        | sometimes(0.7, service=rng.choice(["web", "db", "queue"]))
        | sometimes(0.1, needs=["ssd"])
        | sometimes(0.1, pinned=True)
        | sometimes(0.2, move_cost=rng.choice([0, 0.5, 7]))
        for n in range(processes)
    ]
    names = sorted({guest["service"] for guest in guests if "service" in guest})
    services = {
        name: sometimes(0.5, per_machine=rng.randint(1, 2))
        | sometimes(0.4, spread=rng.randint(1, 3))
        | sometimes(0.3, depends_on=[rng.choice(names)])
        | sometimes(0.3, moves_at_once=3)
        for name in names
    }
    return (
        {"machines": hosts, "processes": guests, "services": services}
        | {"goal": rng.choice(["even", "relieve", "pack"])}
        | sometimes(0.4, ceiling=Fraction(4, 5))
        | sometimes(0.25, max_moves=rng.randint(0, processes // 2))
    )


class Referee:
    def __init__(self, cluster):
        self.cluster = cluster
        self.machines = {machine["name"]: machine for machine in cluster["machines"]}
        self.processes = {process["name"]: process for process in cluster["processes"]}
        self.rules = cluster.get("services", {})
        self.place = {name: process.get("machine") for name, process in self.processes.items()}

    def on(self, machine):
        return [self.processes[name] for name, here in self.place.items() if here == machine]

    def load(self, machine, resource):
        return sum(process[resource] for process in self.on(machine))

    def places(self, service, key):
        own = (
            n for n, p in self.processes.items() if p.get("service") == service and self.place[n]
        )
        return {self.machines[self.place[name]][key] for name in own}

    def shortfalls(self):
        for name, rules in self.rules.items():
            yield max(0, rules.get("spread", 0) - len(self.places(name, "location")))
            areas = self.places(name, "neighbourhood")
            yield sum(
                len(areas - self.places(n, "neighbourhood")) for n in rules.get("depends_on", ())
            )

    def aims(self):
        broken = sum(self.shortfalls()) + list(self.place.values()).count(None)
        for name, machine in self.machines.items():
            residents = self.on(name)
            broken += sum(self.load(name, r) > machine[r] for r in RESOURCES)
            broken += len(residents) * (machine.get("state") == "drain")
            broken += sum("needs" in p and "labels" not in machine for p in residents)
            for service, count in Counter(p.get("service") for p in residents).items():
                broken += max(0, count - self.rules.get(service, {}).get("per_machine", count))
        goals = {
            "relieve": 0,
            "pack": len(set(self.place.values()) - {None}),
            "even": self.above(self.line),
        }
        return (
            broken,
            self.above(lambda _: self.cluster.get("ceiling", 1)),
            goals[self.cluster["goal"]],
        )

    def line(self, resource):
        capacity = sum(m[resource] for m in self.machines.values() if m.get("state") != "drain")
        required = sum(process[resource] for process in self.processes.values())
        return required / capacity + Fraction(1, 20) if capacity else 1

    def above(self, share):
        return sum(
            max(0, self.load(name, r) - share(r) * machine[r])
            / sum(m[r] for m in self.machines.values())
            for name, machine in self.machines.items()
            for r in RESOURCES
        )

    def carry_out(self, batches):
        moves = sum(move["from"] is not None for batch in batches for move in batch)
        assert moves <= self.cluster.get("max_moves", moves)
        for batch in batches:
            assert 0 < len(batch) == len({move["process"] for move in batch})
            before = list(self.shortfalls())
            for move in batch:
                self.check(move, batch)
            self.place |= {move["process"]: move["to"] for move in batch}
            assert all(now <= then for now, then in zip(self.shortfalls(), before, strict=True))

    def check(self, move, batch):
        process, target = self.processes[move["process"]], self.machines[move["to"]]
        assert self.place[move["process"]] == move["from"] != move["to"]
        assert not process.get("pinned") and "state" not in target
        assert "needs" not in process or "labels" in target
        moving = [self.processes[each["process"]] for each in batch]
        held = self.on(move["to"]) + [
            p for p, m in zip(moving, batch, strict=True) if m["to"] == move["to"]
        ]
        assert all(sum(p[r] for p in held) <= target[r] for r in RESOURCES if process[r])
        if service := process.get("service"):
            rules = self.rules[service]
            assert sum(p.get("service") == service for p in held) <= rules.get("per_machine", 999)
            assert sum(p.get("service") == service for p in moving) <= rules.get("moves_at_once", 1)

"""Clusters for tests: random ones, and small ones by hand."""

import random
from fractions import Fraction

import roadef_ray as rr

RESOURCES = ("cpu", "memory")
RULES = (
    "groups",
    "per_location",
    "together",
    "avoids",
    "prefers",
    "daemon",
    "reserved",
    "overcommit",
    "moves_at_once",
    "max_skew",
    "prefers_apart",
    "prefers_avoiding",
    "prices",
    "never_empty",
    "switched_off",
    "balance",
    "measured",
    "level",
    "strict",
    "survive",
)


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


def with_rules(described, rules, seed):
    """Add some of the `RULES` to a random cluster."""
    rng, machines, processes = random.Random(seed), described["machines"], described["processes"]
    groups = {}

    def some(most=4):
        return rng.sample(processes, min(len(processes), rng.randint(2, most)))

    def group(most=4, **keys):
        groups[name := f"g{len(groups)}"] = keys
        for process in some(most):
            process["groups"] = [*process.get("groups", ()), name]
        return name

    for _ in range(1 + len(processes) // 15):
        if "groups" in rules:
            group(per_machine=rng.randint(1, 2), moves_at_once=rng.randint(1, 3))
        if "per_location" in rules:
            group(per_location=rng.randint(1, 2))
        if "together" in rules:
            group(most=rng.randint(2, 3), together=True)
        if "avoids" in rules:
            group(most=2, avoids=[rng.choice([group(most=2), *described["services"]])])
        if "prefers" in rules:
            home = rng.choice(machines)
            home["labels"] = [*home.get("labels", ()), "home"]
            for process in some():
                process["prefers"] = ["home"]
        if "max_skew" in rules:
            skew = {"most": rng.choice([1, 1, 2]), "over": rng.choice(["machine", "location"])}
            more = [{}, {}, {"only_open": True}, {"among": ["ssd"]}, {"min_places": 3}]
            group(most=6, max_skew=skew | rng.choice(more))
        if "prefers_apart" in rules:
            group(prefers_apart=rng.sample(["machine", "location"], rng.randint(1, 2)))
        if "prefers_avoiding" in rules:
            group(most=2, prefers_avoiding=[group(most=2)])
        if "never_empty" in rules:
            rng.choice(machines)["never_empty"] = True
        if "switched_off" in rules:
            rng.choice(processes)["switched_off"] = True
        if "strict" in rules:
            group(most=2, per_location=1)
            group(most=2, avoids=[group(most=2)])
            rng.choice(processes)["restart_needs"] = ["ssd"]
        if "daemon" in rules and "machine" in (process := rng.choice(processes)):
            process["daemon"] = True
    if "reserved" in rules:
        described["reserved"] = {"memory": machines[0]["memory"] / 10}
    if "overcommit" in rules:
        described["overcommit"] = {"cpu": Fraction(5, 2)}
        for machine in machines:
            machine["cpu"] /= 2
    if "moves_at_once" in rules:
        described["moves_at_once"] = {rng.choice(["cluster", "machine"]): rng.randint(1, 2)}
    if "prices" in rules:
        described["prices"] = {m["name"]: Fraction(rng.randint(0, 9), 8) for m in machines}
    if "measured" in rules:
        described["measured"] = ["cpu"]
        for process in some(len(processes)):
            process["cpu_used"] = process["cpu"] * Fraction(rng.randint(0, 20), 8)
    if "balance" in rules:
        described |= {"goal": "even", "balance": [rng.choice(RESOURCES)]}
    described |= {"goal": "level"} if "level" in rules else {}
    described |= {"goal": "pack"} if {"prices", "never_empty", "switched_off"} & {*rules} else {}
    survive = "strict" if "strict" in rules else "survive" in rules
    return described | {"groups": groups, "survive": survive}


def memory(capacities, sizes, **keys):
    """Machines by their capacity, and processes as (machine, size, other keys)."""
    machines = [
        {"name": f"m{n}"} | (each if isinstance(each, dict) else {"memory": each})
        for n, each in enumerate(capacities)
    ]
    processes = [
        {"name": f"p{n}", "machine": None if m is None else f"m{m}", "memory": size} | dict(*more)
        for n, (m, size, *more) in enumerate(sizes)
    ]
    return rr.Cluster(machines=machines, processes=processes, **{"goal": "relieve"} | keys)


def moves(plan):
    return [(move.process, move.target, move.reason) for batch in plan.batches for move in batch]

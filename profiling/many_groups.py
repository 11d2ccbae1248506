"""How a plan's time grows with many groups under one rule: `many_groups.py MACHINES... [RULE...]`

A machine has 30 processes. Half of them are in services of five, and the rest in one large group.
Machine 0 drains, and a few processes begin where the rule does not want them. The limit is 10 s.
Under `avoids_from_anywhere` all begin at random. `avoids_its_own` cannot be met.
"""

import random
import sys
import time

import roadef_ray as rr

LIMIT, ZONES = 10, 5
RULES = {
    "none": {},
    "avoids": {"avoids": ["large"]},
    "avoids_from_anywhere": {"avoids": ["large"]},
    "avoids_its_own": {"avoids": ["all"]},
    "prefers_avoiding": {"prefers_avoiding": ["large"]},
    "depends_on": {"depends_on": ["large"]},
    "per_machine": {"per_machine": 1},
    "per_location": {"per_location": 2},
    "spread": {"spread": 3},
    "together": {"together": True},
    "max_skew": {"max_skew": 1},
    "max_skew_by_machine": {"max_skew": {"over": "machine"}},
    "prefers_apart": {"prefers_apart": ["machine", "location"]},
    "moves_at_once": {"moves_at_once": 2},
    "needs": {},
    "prefers": {},
    "survive": {"per_machine": 1},
}


def cluster(rule: str, machines: int) -> dict:
    """The services begin on the first half of the machines, and the large group on the other."""
    rng, half, services = random.Random(1), machines // 2, 3 * machines
    hosts = [
        {"name": f"m{n}", "cpu": 100, "memory": 100, "labels": []}
        | {"location": f"zone{n % ZONES}", "neighbourhood": f"zone{n % ZONES}"}
        | {"state": "open" if n else "drain"}
        for n in range(machines)
    ]
    astray = 1 if rule == "avoids_from_anywhere" else 0.005

    def process(name: str, service: str, machine: int, **keys: object) -> dict:
        machine = rng.randrange(machines) if rng.random() < astray else machine
        size = {"cpu": rng.randint(1, 3), "memory": rng.randint(1, 3)}
        return {"name": name, "service": service, "machine": f"m{machine}"} | size | keys

    processes = []
    for service in range(services):
        places = [(5 * service + n * (rule != "together") + service // 50) % half for n in range(5)]
        keys = {"groups": ["all"]} if rule == "avoids_its_own" else {}
        if rule in ("needs", "prefers"):
            keys = {rule: [label := f"for{service}"]}
            for machine in {*places, *rng.sample(range(machines), 10)}:
                hosts[machine]["labels"].append(label)
        processes += [
            process(f"s{service}-{n}", f"s{service}", m, **keys) for n, m in enumerate(places)
        ]
    keys = {"groups": ["all"]} if rule == "avoids_its_own" else {}
    processes += [
        process(f"large-{n}", "large", half + n % half, **keys) for n in range(5 * services)
    ]
    rules = {f"s{service}": RULES[rule] for service in range(services)}
    return {
        "machines": hosts,
        "processes": processes,
        "services": rules | {"large": {"moves_at_once": 20}},
        "groups": {"all": {}} if keys else {},
        "goal": "relieve",
        "survive": "strict" if rule == "survive" else False,
    }


def measure(rule: str, machines: int) -> str:
    """From the keys to the plan's JSON."""
    keys, began = cluster(rule, machines), time.monotonic()
    plan = rr.plan(rr.Cluster(**keys), LIMIT, started_at=began).as_mapping()
    before, after = (plan[key]["broken"] + plan[key]["unpreferred"] for key in ("before", "after"))
    outcome = f"{before:,} to {after:,}" + ", proven" * plan["optimal"]
    return f"{time.monotonic() - began:.1f} s; {outcome}"


if __name__ == "__main__":
    sizes = [int(word) for word in sys.argv[1:] if word.isdecimal()]
    print("| rule |", " | ".join(f"{size:,} machines" for size in sizes), "|")
    for rule in [word for word in sys.argv[1:] if word in RULES] or RULES:
        print(f"| `{rule}` |", " | ".join(measure(rule, size) for size in sizes), "|", flush=True)

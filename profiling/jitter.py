"""The moves in the week after a first plan, while use jitters: `jitter.py SEEDS [GOAL] [within]`

It is an export of Proxmox with 12 nodes and 300 guests, of which a third are containers. Each day,
each guest's memory and CPU differ from its usual ones by a normal error of 3 and 5 %; with
`within`, by at most so much.
"""

import json
import random
import sys
import tempfile
from pathlib import Path

import roadef_ray as rr

NODES, GUESTS, GIB = 12, 300, 2**30


def export(guests: list[dict], rng: random.Random) -> list[dict]:
    def factor(share: float) -> float:
        return rng.uniform(1 - share, 1 + share) if "within" in sys.argv else rng.gauss(1, share)

    rows = [
        guest
        | dict.fromkeys(("mem", "memhost"), int(guest["mem"] * factor(0.03)))
        | {"cpu": guest["cpu"] * factor(0.05)}
        for guest in guests
    ]
    for node in (f"pve{n}" for n in range(NODES)):
        own = [row for row in rows[:GUESTS] if row["node"] == node]
        cpu, memory = sum(r["cpu"] * r["maxcpu"] for r in own), sum(row["mem"] for row in own)
        use = {"cpu": (cpu + 1) / 64, "maxcpu": 64, "mem": memory + 4 * GIB, "maxmem": 256 * GIB}
        rows.append({"type": "node", "node": node, "status": "online"} | use)
        rows.append({"type": "storage", "node": node, "storage": "ceph", "shared": 1})
    return rows


def week(seed: int, goal: str, path: Path) -> list[tuple[int, int]]:
    """The moves of each day, and how many of them are restarts. The first plan comes first."""
    rng, guests, days = random.Random(seed), [], []
    for number in range(GUESTS):
        memory, cpus = rng.choice([1, 2, 2, 4, 4, 8, 8, 16, 32]) * GIB, rng.choice([1, 2, 4, 8])
        guests.append(
            {"type": "lxc" if number % 3 == 0 else "qemu", "vmid": 100 + number, "name": "g"}
            | {"node": f"pve{rng.randrange(NODES)}", "status": "running"}
            | {"mem": memory * rng.uniform(0.4, 0.9), "maxmem": memory}
            | {"cpu": rng.uniform(0.05, 0.5), "maxcpu": cpus}
        )
    for _ in range(8):
        path.write_text(json.dumps(export(guests, rng)))
        plan = rr.plan(rr.read_cluster(path).replace(goal=goal))
        moves = [move for batch in plan.batches for move in batch]
        for move in moves:
            guests[int(move.process.partition("-")[0]) - 100]["node"] = move.target
        days.append((len(moves), sum(move.downtime for move in moves)))
    return days


if __name__ == "__main__":
    print("| seed | first plan | moves in the week | restarts in the week |")
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(1, int(sys.argv[1]) + 1):
            (first, _), *days = week(seed, [*sys.argv[2:], "even"][0], Path(folder, "export.json"))
            print(
                f"| {seed} | {first} |",
                " | ".join(str(sum(each)) for each in zip(*days, strict=True)),
                "|",
                flush=True,
            )

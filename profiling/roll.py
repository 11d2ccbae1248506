"""Rolls against their bounds, as whole processes: `python -m profiling.roll [NAME...]`

The names are `hosts` and `bytedance`, which needs ../shared. Each is rolled at its own size and at
ten times that. The figures are those of the worst seed.
"""

import csv
import json
import random
import sys
import tempfile
import time
from pathlib import Path

from roadef_ray.cluster.generator import Keys, write_with_tables
from tests.support import SHARED, run

SEEDS = (1, 2, 3)
FLAGS = ("", "--home", "--one-way", "--at-once 2", "--at-once 8")


def hosts(scale: int, seed: int) -> Keys:
    """12 hosts of two sizes with 300 guests, at about 70 % of memory. A fifth are kept apart."""
    rng = random.Random(seed)
    memory = rng.choices([2, 4, 8, 16, 32, 64], [20, 30, 25, 15, 7, 3], k=300 * scale)
    factors = [2, 2, 3] * 4 * scale
    sizes = [round(factor * sum(memory) / 0.7 / sum(factors)) for factor in factors]
    room, processes, held = list(sizes), [], set()
    for number in sorted(range(len(memory)), key=lambda n: -memory[n]):
        service = f"s{number // 3}" if number % 15 < 3 else ""
        free = [m for m, n in enumerate(room) if n >= memory[number] and (service, m) not in held]
        (machine,) = rng.choices(free, [room[m] for m in free])
        room[machine] -= memory[number]
        held |= {(service, machine)} if service else set()
        row = {"name": f"g{number}", "machine": f"h{machine}", "service": service}
        processes.append(row | {"cpu": max(1, memory[number] // 4), "memory": memory[number]})
    return {
        "moves_at_once": {"machine": 2},
        "machines": [{"name": f"h{m}", "cpu": n // 2, "memory": n} for m, n in enumerate(sizes)],
        "processes": processes,
        "services": {service: {"per_machine": 1} for service, _ in sorted(held)},
    }


def bytedance(scale: int, _: int) -> Keys:
    """So many copies of the cluster, as one."""
    keys: Keys = {}
    for title in ("machines", "processes"):
        rows = list(csv.DictReader((SHARED / f"bytedance/{title}.csv").read_text().splitlines()))
        names = {"name", "machine", "service"} & rows[0].keys()
        keys[title] = [r | {k: f"{r[k]}-{n}" for k in names} for n in range(scale) for r in rows]
    return keys


def measure(keys: Keys, flags: str) -> tuple[float, float, str]:
    with tempfile.TemporaryDirectory() as folder:
        write_with_tables(path := Path(folder, "cluster.yaml"), keys)
        began = time.monotonic()
        done = run("roll", path, *flags.split(), "--json")
        seconds = time.monotonic() - began
    roll = json.loads(done.stdout)
    rounds, gap = (
        sum(bool(e["down"]) for e in roll["rounds"]),
        roll["moves"] / roll["least_moves"] - 1,
    )
    left = f", {len(roll['unresolved'])} unresolved" * bool(roll["unresolved"])
    work = f"{rounds} ({roll['least_rounds']}){left} | {roll['moves']:,} ({roll['least_moves']:,})"
    return gap, seconds, work


if __name__ == "__main__":
    print("| cluster | flags | rounds (bound) | moves (bound) | above it | seconds |")
    for make in (hosts, bytedance):
        for scale in (1, 10) if make.__name__ in (sys.argv[1:] or [make.__name__]) else ():
            clusters = [
                make(scale, seed) for seed in SEEDS[: 3 if (make, scale) == (hosts, 1) else 1]
            ]
            size = f"{len(clusters[0]['machines']):,} x {len(clusters[0]['processes']):,}"
            for flags in FLAGS if scale == 1 else (FLAGS[0], FLAGS[-1]):
                runs = [measure(keys, flags) for keys in clusters]
                (gap, _, work), seconds = max(runs), max(seconds for _, seconds, _ in runs)
                print(
                    f"| {make.__name__}, {size} | {flags} | {work} | {gap:.1%} | {seconds:.1f} |",
                    flush=True,
                )

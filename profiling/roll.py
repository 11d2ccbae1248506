"""Rolls against their bounds, as whole processes: `python -m profiling.roll [NAME...]`

The names are `hosts`, `racks` and `bytedance`, which needs ../shared. Each is rolled at its own
size and at ten times that. The figures are those of the worst seed.
"""

import csv
import itertools
import json
import random
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from roadef_ray.cluster.generator import Keys, write_with_tables
from tests.support import SHARED, run

SEEDS = (1, 2, 3)
FLAGS = ("", "--home", "--at-once 2", "--at-once 8")


def hosts(scale: int, seed: int, places: int = 0) -> Keys:
    """12 hosts of two sizes with 300 guests, at about 70 % of memory. A fifth are kept apart."""
    rng = random.Random(seed)
    memory = rng.choices([2, 4, 8, 16, 32, 64], [20, 30, 25, 15, 7, 3], k=300 * scale)
    factors = [2, 2, 3] * 4 * scale
    sizes = [round(factor * sum(memory) / 0.7 / sum(factors)) for factor in factors]
    place = [m * places // len(sizes) if places else m for m in range(len(sizes))]
    room, processes, held = list(sizes), [], set()
    for number in sorted(range(len(memory)), key=lambda n: -memory[n]):
        service = f"s{number // 3}" if number % 15 < 3 else ""
        free = [m for m, n in enumerate(room) if n >= memory[number]]
        free = [m for m in free if (service, place[m]) not in held]
        (machine,) = rng.choices(free, [room[m] for m in free])
        room[machine] -= memory[number]
        held |= {(service, place[machine])} if service else set()
        row = {"name": f"g{number}", "machine": f"h{machine}", "service": service}
        processes.append(row | {"cpu": max(1, memory[number] // 4), "memory": memory[number]})
    return {
        "moves_at_once": {"machine": 2},
        "machines": [
            {"name": f"h{m}", "cpu": n // 2, "memory": n, "location": place[m]}
            for m, n in enumerate(sizes)
        ],
        "processes": processes,
        "services": {
            service: {"per_location" if places else "per_machine": 1} for service, _ in sorted(held)
        },
    }


def racks(scale: int, seed: int) -> Keys:
    """The same in three racks, each with one of every three guests that are kept apart."""
    return hosts(scale, seed, places=3)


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


def rows(make: Callable[[int, int], Keys], scale: int) -> Iterator[str]:
    seeds = SEEDS if scale == 1 and make is not bytedance else SEEDS[:1]
    clusters = [make(scale, seed) for seed in seeds]
    size = f"{len(clusters[0]['machines']):,} x {len(clusters[0]['processes']):,}"
    for flags in FLAGS if scale == 1 else FLAGS[:1]:
        runs = [measure(keys, flags) for keys in clusters]
        (gap, _, work), seconds = max(runs), max(seconds for _, seconds, _ in runs)
        yield f"| {make.__name__}, {size} | {flags} | {work} | {gap:.1%} | {seconds:.1f} |"


if __name__ == "__main__":
    makers = {make.__name__: make for make in (hosts, racks, bytedance)}
    print("| cluster | flags | rounds (bound) | moves (bound) | above it | seconds |")
    for name, scale in itertools.product(sys.argv[1:] or makers, (1, 10)):
        for row in rows(makers[name], scale):
            print(row, flush=True)

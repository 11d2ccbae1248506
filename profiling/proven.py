"""How many generated clusters get a plan that is proven best: `proven.py SECONDS MACHINES...`

Each has ten processes to a machine. There are three goals, and four seeds for each.
"""

import statistics
import sys
import time

import roadef_ray as rr
from roadef_ray.cluster.generator import generate_cluster

GOALS, SEEDS = ("relieve", "even", "pack"), range(1, 5)


def measure(machines: int, goal: str, seconds: float) -> str:
    proven, times = 0, []
    for seed in SEEDS:
        cluster = rr.Cluster(**generate_cluster(10 * machines, machines, seed) | {"goal": goal})
        began = time.monotonic()
        proven += rr.plan(cluster, seconds).optimal
        times.append(time.monotonic() - began)
    return f"{proven} of {len(SEEDS)}, {statistics.median(times):.1f} s"


if __name__ == "__main__":
    print("| machines |", " | ".join(GOALS), "|")
    for machines in map(int, sys.argv[2:]):
        cells = (measure(machines, goal, float(sys.argv[1])) for goal in GOALS)
        print(f"| {machines} |", " | ".join(cells), "|", flush=True)

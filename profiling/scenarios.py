"""Large clusters with rules, for the table of plans.

Usage: python profiling/scenarios.py racks CLUSTER.yaml BYTEDANCE_FOLDER [SEED]
       python profiling/scenarios.py giants CLUSTER.yaml [SEED]
"""

import csv
import sys
from pathlib import Path

import numpy as np

from roadef_ray.cluster.generator import Keys, add_groups, generate_cluster, write_with_tables


def racks(folder: str, seed: str = "1") -> Keys:
    """ByteDance's cluster in racks of eight, with three machines draining and groups at random."""
    keys: Keys = {"goal": "relieve", "moves_at_once": {"cluster": 20}}
    for title in ("machines", "processes"):
        keys[title] = list(csv.DictReader(Path(folder, f"{title}.csv").read_text().splitlines()))
    for number, machine in enumerate(keys["machines"]):
        machine |= {"location": f"rack{number // 8}", "state": "drain" if number < 3 else "open"}
    rng = np.random.default_rng(int(seed))
    add_groups(keys, rng, "quorum", 4, [{"per_location": 1} for _ in range(30)])
    add_groups(keys, rng, "pair", 2, [{"together": True} for _ in range(20)])
    add_groups(keys, rng, "tenant", 10, [{"avoids": [f"tenant{n ^ 1}"]} for n in range(10)])
    return keys


def giants(seed: str = "1") -> Keys:
    """200 equal machines, evenly 75 % full. Some hold processes that no other has room for."""
    processes = generate_cluster(5_000, 200, int(seed))["processes"]
    rng = np.random.default_rng(int(seed))
    sizes = np.array([(each["cpu"], int(each["memory"].removesuffix("Gi"))) for each in processes])
    sizes[:40] = sizes.sum(axis=0) / 200 * rng.uniform(0.35, 0.55, (40, 2))
    capacity = np.ceil(sizes.sum(axis=0) / 200 / 0.75).astype(int)
    load, rows = np.zeros((200, 2)), []
    for number in np.argsort(-(sizes / capacity).sum(axis=1), kind="stable").tolist():
        # The first giants share their machines, so one hole for a giant is not enough.
        machine = number // 2 if number < 10 else (load + sizes[number] / capacity).max(1).argmin()
        load[machine] += sizes[number] / capacity
        cpu, memory = sizes[number].tolist()
        rows.append({"name": f"p{number}", "machine": f"m{machine}", "cpu": cpu, "memory": memory})
    cpu, memory = capacity.tolist()
    machines = [{"name": f"m{n}", "cpu": cpu, "memory": memory} for n in range(200)]
    return {"goal": "relieve", "survive": True, "machines": machines, "processes": rows}


if __name__ == "__main__":
    name, path, *rest = sys.argv[1:]
    write_with_tables(path, {"racks": racks, "giants": giants}[name](*rest))

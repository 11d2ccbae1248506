"""What watching, steering and the pool cost.

Usage: python profiling/live.py steer MODEL ORIGINAL
       python profiling/live.py against CHECKOUT MODEL ORIGINAL    another release, in turn
       python profiling/live.py pool
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from statistics import median

import numpy as np
import psutil

import roadef_ray as rr

COMMAND = [sys.executable, "-Pm", "roadef_ray"]


def wait_for_trials(run: rr.Run, name: str) -> None:
    while not any(a["name"] == name and a["trials"] for a in run.status()["actors"]):
        time.sleep(0.05)


def steer(*files: str) -> None:
    run, last = rr.start(rr.read_instance(*files), 600, portfolio="j33"), "vns-0"
    wait_for_trials(run, last)
    for kind in ("tabu", "vns", "adaptive"):
        began = time.monotonic()
        state = json.loads(subprocess.check_output([*COMMAND, "watch", run.name, "--json"]))
        watched = time.monotonic()
        subprocess.check_output([*COMMAND, "steer", run.name, "--stop", last, "--add", kind])
        last = run.status()["actors"][len(state["actors"])]["name"]
        wait_for_trials(run, last)
        added = time.monotonic() - watched
        print(f"watch --json: {watched - began:.1f} s; {last} searches after {added:.1f} s")
    run.finish()


def against(checkout: str, *files: str) -> None:
    figures: dict[str, list[tuple[float, float]]] = {"this": [], "other": []}
    for seed in range(1, 7):
        for name in sorted(figures, reverse=seed % 2 == 0):
            path = {"PYTHONPATH": checkout} if name == "other" else {}
            with tempfile.TemporaryDirectory() as folder:
                options = ["-t", "14", "-s", str(seed), "--run-dir", folder, "--json", "--quiet"]
                command = [*COMMAND, "solve", *files, *options]
                result = json.loads(subprocess.check_output(command, env=os.environ | path))
            rate = sum(actor["trials_per_second"] for actor in result["actors"]) / 1e6
            figures[name].append((rate, result["history"][1]["seconds"]))
    for name, rows in figures.items():
        for title, column in zip(("M trials/s", "s to improve"), np.transpose(rows), strict=True):
            print(f"{name}: {median(column):.2f} {title}, from {np.round(column, 2)}")


class Scatters(rr.Heuristic):
    """Fills both sets, and shows the longest that it has waited for the pool since."""

    def run(self, context: rr.Context) -> None:
        instance, waits = context.instance, [0.0]
        while context.running():
            moved = np.array(instance.original)
            moved[context.generator.integers(len(moved), size=5_000)] = 1
            context.offer(moved, rr.evaluate(instance, moved).cost)
            began = time.monotonic()
            context.sample("quality")
            waits.append(time.monotonic() - began)
            context.record(1, median_wait=median(waits), longest_wait=max(waits[5:], default=0))
            time.sleep(0.2)


def pool() -> None:
    ones = np.ones((500_000, 1), int)
    instance = rr.Instance(
        capacity=[[10**6]] * 2,
        safety_capacity=[[0], [10**6]],
        requirement=ones,
        original=0 * ones[:, 0],
    )
    with tempfile.TemporaryDirectory() as folder:
        run = rr.start(instance, 50, portfolio=[Scatters()] * 6, cpus=6, run_dir=folder)
        time.sleep(48)
        family = psutil.Process().children(recursive=True)
        (actor,) = (each for each in family if "ray::SolutionPool" in " ".join(each.cmdline()))
        memory, result = actor.memory_info().rss >> 20, run.result()
    print(f"sets of {len(result.pool.quality)} and {len(result.pool.diverse)}: {memory} MB")
    print(*(actor.figures for actor in result.actors))


if __name__ == "__main__":
    {"steer": steer, "against": against, "pool": pool}[sys.argv[1]](*sys.argv[2:])

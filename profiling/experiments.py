"""The statistics and the report, on made-up results.

Usage: python -m profiling.experiments
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import roadef_ray as rr
from tests.experiments.made_up import results, write_folder

TRIES = 1_000


def false_winners(solvers: int, instances: int, seeds: int) -> int:
    equals = dict.fromkeys("abcdefgh"[:solvers], 0)
    tries = (rr.compare(results(equals, instances, seeds, seed=seed)) for seed in range(TRIES))
    return sum(any(pair.better for pair in each.pairs) for each in tries)


def measure(command: str, folder: str) -> None:
    began, words = time.monotonic(), [sys.executable, "-m", "roadef_ray", command, folder]
    _, status, usage = os.wait4(subprocess.Popen(words, stdout=subprocess.DEVNULL).pid, 0)
    assert status == 0
    print(f"  {command}: {time.monotonic() - began:.1f} s, {usage.ru_maxrss >> 10} MB")


if __name__ == "__main__":
    for shape in (2, 6, 3), (2, 10, 5), (2, 20, 1), (4, 18, 3):
        print("{} solvers, {} instances, {} seeds:".format(*shape), end=" ")
        print(f"a winner in {false_winners(*shape)} of {TRIES} tries")
    for solvers, instances, seeds in (10, 20, 50), (50, 20, 10), (2, 1_000, 5):
        print(f"{solvers} solvers, {instances} instances, {seeds} seeds")
        made_up = results({f"s{n}": 100 * n for n in range(solvers)}, instances, seeds)
        with tempfile.TemporaryDirectory() as name:
            write_folder(Path(name), made_up.rows, steps=200)
            measure("compare", name)
            measure("report", name)

"""When a run's actors begin to search, beside a bare Ray's first reply, in turn.

Usage: python profiling/start.py MODEL ORIGINAL. Both count from their process's start.
"""

import csv
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from roadef_ray.runtime.hosting.private_ray import local_environment, make_folder

BARE = """
import os, time, ray
ray.init(address="local", include_dashboard=False, _temp_dir=os.environ["HOME"] + "/ray")
@ray.remote(num_cpus=1)
class Actor:
    def reply(self): pass
actors = [Actor.remote() for _ in range(int(ray.cluster_resources()["CPU"]))]
ray.get([actor.reply.remote() for actor in actors])
print(time.time())
"""


def bare_reply() -> float:
    folder, began = make_folder(), time.time()
    environment = local_environment(folder)
    replied = subprocess.check_output([sys.executable, "-c", BARE], env=environment, text=True)
    shutil.rmtree(folder)
    return float(replied.split()[-1]) - began


def solved(files: list[str], seconds: int, seed: int) -> tuple[dict, dict[str, float]]:
    """The result, and when each actor had made its first trials."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "roadef_ray", "solve", *files, "-t", str(seconds)]
        command += ["-s", str(seed), "--run-dir", folder, "--json", "--quiet"]
        result, began = json.loads(subprocess.check_output(command)), {}
        for row in csv.DictReader(Path(folder, "trace.csv").read_text().splitlines()):
            if row["temperature"]:
                began.setdefault(row["actor"], float(row["seconds"]))
    return result, began


if __name__ == "__main__":
    files = list(map(os.path.abspath, sys.argv[1:3]))
    for seed in (1, 2, 3):
        bare, (result, began), (short, _) = (
            bare_reply(),
            solved(files, 15, seed),
            solved(files, 8, seed),
        )
        last = max(began.get(actor["name"], math.inf) for actor in result["actors"])
        print(
            f"bare Ray replies after {bare:.1f} s, and all actors search after {last:.1f} s; "
            f"8 s give {short['cost']:,}, first improved after {short['history'][1]['seconds']} s"
        )

"""When a run's actors begin to search, beside a bare Ray's first reply, in turn.

Usage: python profiling/start.py MODEL ORIGINAL [RUNS]. Both count from their process's start.
"""

import csv
import json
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


def short_run(model: str, original: str, seed: int) -> str:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "roadef_ray", "solve", model, original, "-t", "8"]
        command += ["-s", str(seed), "--run-dir", folder, "--json", "--quiet"]
        result = json.loads(subprocess.check_output(command))
        began: dict[str, float] = {}
        for row in csv.DictReader(Path(folder, "trace.csv").read_text().splitlines()):
            if row["temperature"]:
                began.setdefault(row["actor"], float(row["seconds"]))
    searching = f"{max(began.values()):.1f} s" if len(began) == len(result["actors"]) > 0 else "-"
    return f"all actors search after {searching}; {result['initial_cost']:,} to {result['cost']:,}"


if __name__ == "__main__":
    model, original = map(os.path.abspath, sys.argv[1:3])
    for seed in range(1, int(sys.argv[3]) + 1 if sys.argv[3:] else 4):
        print(f"bare Ray replies after {bare_reply():.1f} s; {short_run(model, original, seed)}")

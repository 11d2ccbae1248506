"""Builders and runners that several tests share."""

import csv
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from click.testing import CliRunner

import roadef_ray as rr
from roadef_ray.cli.main import commands
from roadef_ray.search.context import Context
from roadef_ray.search.link import LocalLink
from roadef_ray.search.pool import Pool
from roadef_ray.search.solution import Solution

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
COMMAND = [sys.executable, "-m", "roadef_ray"]
SMALL = [ROOT / "instances/model_small.txt", ROOT / "instances/assignment_small.txt"]
MEDIUM = [ROOT / "instances/model_medium.txt", ROOT / "instances/assignment_medium.txt"]

needs_shared = pytest.mark.skipif(
    not (SHARED / "reference.csv").exists(), reason="the official data in ../shared is absent"
)

# Two resources, three machines, two services, three processes, one balance triple.
MODEL = """\
2
1 10
0 5
3
0 0 30 40 12 20 0 1 2
0 1 20 40 15 25 1 0 2
1 2 20 30 10 10 2 3 0
2
2 0
1 1 0
3
0 12 10 7
0 8 20 3
1 6 15 1
1
0 1 2 3
1 10 100
"""
ORIGINAL = "0 2 0\n"
IMPROVABLE_MODEL = MODEL.replace("1 10 100", "1 1 1")


def write_instance(folder, model=MODEL, original=ORIGINAL):
    paths = [folder / "model.txt", folder / "original.txt"]
    for path, content in zip(paths, (model, original), strict=True):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return paths


def shared_cases(name):
    return [json.loads(line) for line in (SHARED / name).read_text().splitlines()]


def official(name):
    folder = SHARED / "instances"
    return [folder / f"model_{name}.txt", folder / f"assignment_{name}.txt"]


def reference_rows():
    rows = csv.DictReader((SHARED / "reference.csv").read_text().splitlines())
    return [row for row in rows if official(row["instance"])[0].exists()]


def tangled_instance(seed, scale=50, move_scale=3, machines=6, processes=14, resources=3):
    """A small instance in which every constraint binds and every term counts."""
    rng = np.random.default_rng(seed)
    services = max(processes // 3, -(-processes // machines)) + 1
    slots = rng.choice((services - 1) * machines, processes, replace=False)
    service, original = np.divmod(slots, machines)
    requirement = rng.integers(0, scale // np.bincount(original).max() + 1, (processes, resources))
    used = np.zeros((machines, resources), np.int64)
    np.add.at(used, original, requirement)
    capacity = np.minimum(used + rng.integers(0, scale, used.shape), 2**32 - 1)
    neighbourhood, location = rng.integers(0, 3, machines), 7 * rng.integers(0, 4, machines)
    homes = [set(neighbourhood[original[service == s]]) for s in range(services)]
    spread = [len(set(location[original[service == s]])) for s in range(services)]
    pairs = [
        (a, b) for a, b in rng.integers(0, services, (3 * services, 2)) if homes[a] <= homes[b]
    ]
    return rr.Instance(
        original=original,
        capacity=capacity,
        safety_capacity=rng.integers(0, capacity + 1),
        requirement=requirement,
        transient=rng.random(resources) < 0.4,
        load_weight=rng.integers(0, 100, resources),
        neighbourhood=neighbourhood,
        location=location,
        service=service,
        spread_min=np.maximum(np.array(spread) - rng.integers(0, 2, services), 0),
        dependencies=pairs,
        balance=[(*rng.integers(0, resources, 2), *rng.integers(0, 9, 2)) for _ in range(2)],
        process_move_cost=rng.integers(0, move_scale, processes),
        machine_move_cost=rng.integers(0, move_scale, (machines, machines))
        * (1 - np.eye(machines, dtype=int)),
        process_move_weight=3,
        service_move_weight=11,
        machine_move_weight=7,
    )


def alone(instance, iterations=None, seed=0, seconds=600, link=None):
    """A context with a pool of its own."""
    pool = Pool(Solution(instance.original, rr.evaluate(instance).cost))
    link = link or LocalLink(pool)
    return Context(instance, link, seconds=seconds, iterations=iterations, seed=seed)


def true_cost(instance, assignment):
    verdict = rr.evaluate(instance, assignment)
    assert verdict.feasible, verdict.violations
    return verdict.cost


def file_cost(files, solution):
    instance = rr.read_instance(*files)
    return true_cost(instance, rr.read_solution(solution, instance))


def invoke(*arguments):
    """Run a command in this process. An `InputError` comes out as it is."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        return CliRunner().invoke(commands, list(map(str, arguments)), catch_exceptions=False)
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def run(*arguments, prefix=(), **options):
    command = [*prefix, *COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=240, **options)


def solved(*arguments, **options):
    done = run("solve", *arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def wait_until(condition, seconds=180):
    give_up = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < give_up, "the condition never came true"
        time.sleep(0.05)
    return outcome


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def pool_of(instance, assignment=None):
    assignment = instance.original if assignment is None else assignment
    return Pool(Solution(assignment, true_cost(instance, assignment)))


def improvements(instance, count, seed=0):
    """Assignments with their costs, each one move from the last and cheaper."""
    rng, found = np.random.default_rng(seed), [(instance.original, rr.evaluate(instance).cost)]
    while len(found) <= count:
        moved = np.array(found[-1][0])
        moved[rng.integers(instance.process_count)] = rng.integers(instance.machine_count)
        if (verdict := rr.evaluate(instance, moved)).feasible and verdict.cost < found[-1][1]:
            found.append((moved, verdict.cost))
    return found[1:]

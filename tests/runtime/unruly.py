"""Heuristics that misbehave, and some that leave the CPU to the other tests."""

import ctypes
import os
import time
from pathlib import Path

import numpy as np

import roadef_ray as rr

UNRULY = __name__
DOZES = f"{UNRULY}:Dozes"


class Raises(rr.Heuristic):
    def run(self, context):
        raise ZeroDivisionError("out of ideas")


class Dozes(rr.Heuristic):
    """Improves on the start, and then only counts trials."""

    def run(self, context):
        context.offer(*_improved(context))
        while context.running():
            context.record(1)
            time.sleep(0.05)


def _improved(context):
    """By one move, which needs no kernel."""
    instance, best = context.instance, context.best()
    while True:
        moved = np.array(best.assignment)
        process = context.generator.integers(instance.process_count)
        moved[process] = context.generator.integers(instance.machine_count)
        if (verdict := rr.evaluate(instance, moved)).feasible and verdict.cost < best.cost:
            return moved, verdict.cost


class Hangs(rr.Heuristic):
    sign: str

    def run(self, context):
        Path(self.sign).touch()
        # A call through PyDLL holds the interpreter lock, as a stuck kernel would.
        ctypes.PyDLL(None).sleep(1000)


class Lies(rr.Heuristic):
    infeasible: bool = False

    def run(self, context):
        original = context.instance.original
        context.offer(np.zeros_like(original) if self.infeasible else original, 1)
        while context.running():
            time.sleep(0.05)


class Witness(rr.Heuristic):
    """Improves in its first life only, and writes down what each life starts with."""

    diary: str

    def run(self, context):
        is_first = not Path(self.diary).exists()
        with open(self.diary, "a") as diary:
            print(os.getpid(), context.state.totals.cost, context.time_left, file=diary)
        if is_first:
            context.offer(*_improved(context))
        while context.running():
            time.sleep(0.05)


class Hoards(rr.Heuristic):
    """Keeps a better solution, and never offers it."""

    def run(self, context):
        context.adopt(context.solution(*_improved(context)))
        context.phase = "hoarding"
        while context.running():
            context.record(1)
            time.sleep(0.05)


class Tally(rr.SharedState):
    count = 0

    def add(self):
        self.count += 1
        return self.count

    def checkpoint(self):
        return {"count": np.array(self.count)}

    def resume(self, checkpoint):
        self.count = int(checkpoint["count"])


class Counts(rr.Heuristic):
    """Shows what it sees."""

    def shared_state(self, instance):
        return [Tally]

    def run(self, context):
        context.record(start=context.best().cost)
        while context.running():
            tally, best = context.call(Tally, Tally.add) or 0, context.best().cost
            context.record(1, tally=tally, best=best, time_left=context.time_left)
            time.sleep(0.05)


class Waits(rr.Heuristic):
    """Leaves a sign in the folder, and ends once that holds a file called go."""

    folder: str

    def run(self, context):
        context.record(1)
        Path(self.folder, f"waits-{os.getpid()}").touch()
        while context.running() and not Path(self.folder, "go").exists():
            time.sleep(0.05)

"""Heuristics that misbehave."""

import ctypes
import os
import time
from pathlib import Path

import numpy as np

import roadef_ray as rr
from roadef_ray.heuristics.j33.vns import Vns


class Raises(rr.Heuristic):
    def run(self, context):
        raise ZeroDivisionError("out of ideas")


class Hangs(rr.Heuristic):
    def run(self, context):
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
    """Searches briefly in its first life only, and writes down what each life starts with."""

    diary: str

    def run(self, context):
        is_first = not Path(self.diary).exists()
        with open(self.diary, "a") as diary:
            print(os.getpid(), context.state.totals.cost, context.time_left, file=diary)
        if is_first:
            Vns().descend(context)
        while context.running():
            time.sleep(0.05)

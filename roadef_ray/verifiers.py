"""The kernels that a user's heuristic works with. Call them from Python or from `numba.njit`."""

from roadef_ray.kernels.jit.compiler import load_numba
from roadef_ray.kernels.jit.rng import below, uniform
from roadef_ray.kernels.state.batch import broken, broken_change, force
from roadef_ray.kernels.state.solution import SolutionInfo, keep, restore, revert
from roadef_ray.kernels.state.step import Step
from roadef_ray.kernels.state.verifiers import (
    apply,
    cost_change,
    exchange,
    is_feasible,
    move,
    random_step,
)

__all__ = [
    "SolutionInfo",
    "Step",
    "apply",
    "below",
    "broken",
    "broken_change",
    "cost_change",
    "exchange",
    "force",
    "is_feasible",
    "keep",
    "move",
    "random_step",
    "restore",
    "revert",
    "uniform",
]

load_numba()

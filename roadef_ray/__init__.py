"""A solver for Google's machine reassignment problem (ROADEF/EURO 2012)."""

import importlib
from typing import TYPE_CHECKING, Any

from roadef_ray.basics.errors import InputError, RunError

if TYPE_CHECKING:
    from roadef_ray.api.bound import Bound, bound
    from roadef_ray.api.experiments import bench, compare, tune
    from roadef_ray.api.plan import plan
    from roadef_ray.api.roll import roll
    from roadef_ray.api.run import Run, attach
    from roadef_ray.api.solve import solve, start
    from roadef_ray.cluster.cluster import Cluster
    from roadef_ray.planning.plan import Plan
    from roadef_ray.planning.rolling.roll import Roll
    from roadef_ray.platforms.inputs import read_cluster
    from roadef_ray.platforms.script import write_script
    from roadef_ray.portfolio.files import read_portfolio
    from roadef_ray.portfolio.portfolio import Portfolio
    from roadef_ray.problem.bounds import lower_bound
    from roadef_ray.problem.evaluation import Evaluation, evaluate
    from roadef_ray.problem.formats import read_instance, read_solution, write_model, write_solution
    from roadef_ray.problem.generator import generate
    from roadef_ray.problem.instance import Instance
    from roadef_ray.runtime.result import Result
    from roadef_ray.search.context import Context
    from roadef_ray.search.heuristic import Heuristic
    from roadef_ray.search.kernel_sets import KernelSet
    from roadef_ray.search.shared_state import SharedState
    from roadef_ray.search.solution import Solution

__version__ = "0.1.0"

__all__ = [
    "Bound",
    "Cluster",
    "Context",
    "Evaluation",
    "Heuristic",
    "InputError",
    "Instance",
    "KernelSet",
    "Plan",
    "Portfolio",
    "Result",
    "Roll",
    "Run",
    "RunError",
    "SharedState",
    "Solution",
    "attach",
    "bench",
    "bound",
    "compare",
    "evaluate",
    "generate",
    "lower_bound",
    "plan",
    "read_cluster",
    "read_instance",
    "read_portfolio",
    "read_solution",
    "roll",
    "solve",
    "start",
    "tune",
    "write_model",
    "write_script",
    "write_solution",
]

# Loaded on first use, so that checking a solution does not wait for Numba.
_MODULES = {
    "api.solve": ["solve", "start"],
    "search.heuristic": ["Heuristic"],
    "search.context": ["Context"],
    "api.bound": ["Bound", "bound"],
    "api.experiments": ["bench", "compare", "tune"],
    "api.plan": ["plan"],
    "planning.plan": ["Plan"],
    "api.roll": ["roll"],
    "planning.rolling.roll": ["Roll"],
    "cluster.cluster": ["Cluster"],
    "platforms.inputs": ["read_cluster"],
    "search.solution": ["Solution"],
    "search.kernel_sets": ["KernelSet"],
    "search.shared_state": ["SharedState"],
    "api.run": ["Run", "attach"],
    "portfolio.portfolio": ["Portfolio"],
    "portfolio.files": ["read_portfolio"],
    "problem.bounds": ["lower_bound"],
    "problem.evaluation": ["Evaluation", "evaluate"],
    "problem.formats": ["read_instance", "read_solution", "write_model", "write_solution"],
    "problem.generator": ["generate"],
    "problem.instance": ["Instance"],
    "platforms.script": ["write_script"],
    "runtime.result": ["Result"],
}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

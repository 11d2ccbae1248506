"""Heuristics by name: ours, and a user's as `module:Class`."""

import importlib
import inspect
import os
import sys

from roadef_ray.basics.names import suggestion
from roadef_ray.basics.settings import SettingError
from roadef_ray.heuristics.j33.annealing import Annealing
from roadef_ray.heuristics.j33.path_relinking import PathRelinking
from roadef_ray.heuristics.j33.tabu import Tabu
from roadef_ray.heuristics.j33.vns import Vns
from roadef_ray.heuristics.priced.adaptive import Adaptive
from roadef_ray.heuristics.priced.group_annealing import GroupAnnealing
from roadef_ray.heuristics.priced.priced_annealing import MoveTrimming, PricedAnnealing
from roadef_ray.heuristics.priced.relief import Relief
from roadef_ray.heuristics.priced.whole.generations import PopulationAnnealing
from roadef_ray.heuristics.prover import Prover
from roadef_ray.search.heuristic import Heuristic

BUILT_IN: dict[str, type[Heuristic]] = {
    "adaptive": Adaptive,
    "priced_annealing": PricedAnnealing,
    "move_trimming": MoveTrimming,
    "population_annealing": PopulationAnnealing,
    "group_annealing": GroupAnnealing,
    "relief": Relief,
    "prover": Prover,
    "annealing": Annealing,
    "vns": Vns,
    "tabu": Tabu,
    "path_relinking": PathRelinking,
}


def heuristic_name(kind: type[Heuristic]) -> str:
    names = {built_in: name for name, built_in in BUILT_IN.items()}
    return names.get(kind, f"{kind.__module__}:{kind.__qualname__}")


def find_heuristic(name: object) -> type[Heuristic]:
    kind = name
    if isinstance(name, str):
        kind = _import(name) if ":" in name else BUILT_IN.get(name)
    if kind is None:
        raise SettingError(("name",), f"unknown heuristic {name!r}; {suggestion(name, BUILT_IN)}")
    if not (isinstance(kind, type) and issubclass(kind, Heuristic)) or inspect.isabstract(kind):
        raise SettingError(
            ("name",), f"{name!r} is no subclass of roadef_ray.Heuristic with a run method"
        )
    return kind


def _import(name: str) -> object:
    module_name, _, class_name = name.partition(":")
    if module_name in BUILT_IN and not class_name[:1].isupper():
        raise SettingError(("name",), f"expected {module_name}:key=value, found {name!r}")
    # A command, unlike a script, does not have the working directory on its path.
    sys.path.append(os.getcwd())
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        cause = f"cannot import {module_name!r}: {type(error).__name__}: {error}"
        raise SettingError(("name",), cause) from None
    finally:
        sys.path.pop()
    if not hasattr(module, class_name):
        classes = [key for key, value in vars(module).items() if isinstance(value, type)]
        cause = f"{module_name} has no class {class_name!r}; {suggestion(class_name, classes)}"
        raise SettingError(("name",), cause)
    return getattr(module, class_name)

"""An experiment, with all that it names read and checked: from its keys to its runs."""

import contextlib
import itertools
import math
import os
import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath
from roadef_ray.basics.names import suggestion
from roadef_ray.basics.settings import SettingError
from roadef_ray.experiments.cases import Case, matches, read_cases
from roadef_ray.experiments.runs import Run
from roadef_ray.experiments.settings import ExperimentSettings, Range
from roadef_ray.experiments.solvers import Solver, keys_of, varied
from roadef_ray.kernels.jit.fingerprint import is_ours
from roadef_ray.portfolio.files import built_in_portfolios, read_portfolio, read_settings
from roadef_ray.portfolio.portfolio import Portfolio
from roadef_ray.reporting.experiment.rows import read_reference
from roadef_ray.reporting.experiment.saved import SolverFacts, value_text

_MOST_RUNS = 1_000_000
# With a budget of trials alone, a run is given up below this rate, or after the second figure.
_SLOWEST_RATE, _LEAST_PATIENCE = 100_000, 300


class Experiment:
    """Paths are relative to `folder`. It has `solvers` unless it is for `tuning`."""

    def __init__(self, folder: Path, tuning: bool, /, **keys: Any) -> None:
        self.settings = settings = ExperimentSettings(**keys)
        self.inputs: list[Path] = []
        self.portfolios = self._read_portfolios(folder)
        self._check_varied_keys(tuning)
        self.solvers = [] if tuning else self._solvers()
        self.cases, self.test_cases = (_cases(settings, key, folder) for key in _CASE_KEYS)
        self._check_only()
        with _about("reference"):
            path = settings.reference
            self.reference = read_reference(folder / path, settings.column) if path else {}
            if path and not self.reference.keys() & {c.name for c in self.cases + self.test_cases}:
                raise InputError(f"{path} names none of the instances")
        if tuning:
            self._check_for_tuning()

    def runs(
        self, cases: Sequence[Case], solvers: Sequence[Solver], seeds: Sequence[int]
    ) -> list[Run]:
        """Solvers take turns, and another is first each time, so none has the quieter moments."""
        runs = []
        for turn, (case, seed) in enumerate(itertools.product(cases, seeds)):
            only = self.settings.only
            own = [s for s in solvers if matches(case.name, only.get(s.facts.portfolio, ()))]
            first = turn % max(1, len(own))
            runs += [self.run(case, solver, seed) for solver in own[first:] + own[:first]]
        return runs

    def solver(
        self, name: str, values: Mapping[str, Any], cpus: int, *, emulated: bool = False
    ) -> Solver:
        portfolio = varied(self.portfolios[name], values).replace(head_start=False)
        words = [name, *(f"{key}={value_text(value)}" for key, value in values.items())]
        if emulated or len(self.sizes) > 1:
            words.append(f"{'emulate' if emulated else 'cpus'}={cpus}")
            if (actors := sum(portfolio.replica_counts(cpus))) < cpus:
                words.append(f"actors={actors}")
        facts = SolverFacts(portfolio=name, varied=dict(values), cpus=cpus, emulated=emulated)
        with _about("portfolios", name):
            return Solver(" ".join(words), portfolio, facts)

    @property
    def sizes(self) -> list[tuple[int, bool]]:
        """The CPUs of a run, and whether they are emulated. By default, what the widest needs."""
        settings = self.settings
        needed = max(portfolio.cpus_needed for portfolio in self.portfolios.values())
        real = settings.cpus or (() if settings.emulate else (needed,))
        return [*((cpus, False) for cpus in real), *((cpus, True) for cpus in settings.emulate)]

    def run(self, case: Case, solver: Solver, seed: int) -> Run:
        trials = case.iterations or self.settings.iterations
        limit = self.settings.time_limit or max(_LEAST_PATIENCE, (trials or 0) // _SLOWEST_RATE)
        return Run(case, solver, seed, int(limit) if limit == int(limit) else limit, trials)

    def _read_portfolios(self, folder: Path) -> dict[str, Portfolio]:
        """A user's module may lie beside the file. The actors must then find it there too."""
        portfolios, places = {}, [str(folder.absolute()), os.getcwd()]
        sys.path += (added := [place for place in dict.fromkeys(places) if place not in sys.path])
        for name, given in self.settings.portfolios.items():
            with _about("portfolios", name):
                portfolios[name] = self._portfolio(name if given is None else given, folder)
        if all(is_ours(type(m.heuristic)) for each in portfolios.values() for m in each.heuristics):
            sys.path[:] = [place for place in sys.path if place not in added]
        return portfolios

    def _portfolio(self, given: Any, folder: Path) -> Portfolio:
        if isinstance(given, Portfolio):
            return given
        if isinstance(given, dict):
            return Portfolio(**given)
        if not isinstance(given, str | os.PathLike):
            return Portfolio(heuristics=given if isinstance(given, list | tuple) else [given])
        if given not in built_in_portfolios():
            self.inputs.append(given := folder / given)
        return read_portfolio(given)

    def _check_varied_keys(self, tuning: bool) -> None:
        known = dict.fromkeys(key for each in self.portfolios.values() for key in keys_of(each))
        for key, values in self.settings.vary.items():
            if key not in known:
                raise SettingError(("vary", key), f"no portfolio has it; {suggestion(key, known)}")
            if isinstance(values, Range) and not tuning:
                raise SettingError(("vary", key), "a range is for 'tune'; list the values")

    def _solvers(self) -> list[Solver]:
        solvers, settings = [], self.settings
        for name, portfolio in self.portfolios.items():
            vary = {key: each for key, each in settings.vary.items() if key in keys_of(portfolio)}
            if math.prod(map(len, vary.values())) * len(settings.seeds) > _MOST_RUNS:
                raise SettingError(("vary",), f"gives over {_MOST_RUNS:,} runs; try 'tune'")
            for values, (cpus, emulated) in itertools.product(
                itertools.product(*vary.values()), self.sizes
            ):
                chosen = dict(zip(vary, values, strict=True))
                solvers.append(self.solver(name, chosen, cpus, emulated=emulated))
        _require_distinct("portfolios", [solver.name for solver in solvers])
        return solvers

    def _check_only(self) -> None:
        names = [case.name for case in self.cases]
        for name, patterns in self.settings.only.items():
            if name not in self.portfolios:
                cause = f"there is no such portfolio; {suggestion(name, self.portfolios)}"
                raise SettingError(("only", name), cause)
            for pattern in (p for p in patterns if not any(matches(each, [p]) for each in names)):
                cause = f"no instance matches {pattern!r}; {suggestion(pattern, names)}"
                raise SettingError(("only", name), cause)

    def _check_for_tuning(self) -> None:
        settings, tuned_on = self.settings, {case.digest for case in self.cases}
        faults = {
            "portfolios": len(self.portfolios) > 1 and "tuning takes one portfolio",
            "vary": not settings.vary and "is required: the keys to tune, with values or ranges",
            "cpus": len(self.sizes) > 1 and "tuning takes one number of CPUs",
            "only": settings.only and "has no meaning for tuning",
            "test_instances": any(case.digest in tuned_on for case in self.test_cases)
            and "one of them is among the instances too, so it could not judge",
        }
        for key, cause in faults.items():
            if cause:
                raise SettingError((key,), str(cause))
        (name,), ((cpus, emulated),) = self.portfolios, self.sizes
        for key, values in settings.vary.items():
            for value in (values.low, values.high) if isinstance(values, Range) else values:
                self.solver(name, {key: value}, cpus, emulated=emulated)


_CASE_KEYS = ("instances", "test_instances")


def read_experiment(given: FilePath | Mapping[str, Any], *, tuning: bool = False) -> Experiment:
    if isinstance(given, Mapping):
        return Experiment(Path(), tuning, **given)
    experiment = read_settings(given, partial(Experiment, Path(given).parent, tuning), "instances")
    experiment.inputs.append(Path(given))
    return experiment


def _cases(settings: ExperimentSettings, key: str, folder: Path) -> list[Case]:
    cases: list[Case] = []
    for entry in getattr(settings, key):
        with _about(key):
            cases += read_cases(entry, folder)
    _require_distinct(key, [case.name for case in cases])
    # The same one twice would count as two pieces of evidence.
    named = {(case.digest, case.iterations): case.name for case in cases}
    for case in cases:
        if (other := named[case.digest, case.iterations]) != case.name:
            raise SettingError((key,), f"{case.name!r} and {other!r} are the same instance")
    return cases


def _require_distinct(key: str, names: Sequence[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1 or not name.strip():
            raise SettingError((key,), f"each needs a name of its own, and {name!r} is none")


@contextlib.contextmanager
def _about(*place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise SettingError(place, str(error)) from None

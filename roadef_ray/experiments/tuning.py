"""Choosing the values of a portfolio's keys: Optuna proposes, and a race drops the poor ones.

Nothing but the runs is stored. With the same results it proposes the same values, so going through
them again is how it resumes.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import mean, median_low
from typing import Any

import optuna
from optuna.trial import TrialState

from roadef_ray.basics.errors import InputError, RunError
from roadef_ray.basics.names import counted
from roadef_ray.experiments.engine import Engine, duration
from roadef_ray.experiments.experiment import Experiment
from roadef_ray.experiments.runs import Run
from roadef_ray.experiments.settings import Range
from roadef_ray.experiments.solvers import Solver, varied
from roadef_ray.reporting.experiment.comparison import Comparison
from roadef_ray.reporting.experiment.rows import Row, write_table
from roadef_ray.reporting.experiment.saved import value_text
from roadef_ray.reporting.experiment.tuned import TUNED, UNTUNED, Tuned
from roadef_ray.reporting.folders import saving
from roadef_ray.runtime.batch.messages import Demand

TRIALS = "trials.csv"
# Candidates that race together. It does not grow with the CPUs, as it shapes the proposals.
_FIELD = 8
_FIRST_BLOCKS = 2
_FEWEST_FOR_IMPORTANCE = 10


def demand_of(experiment: Experiment) -> Demand:
    ((cpus, emulated),) = experiment.sizes
    widest, blocks = 1 if emulated else cpus, len(experiment.cases) * len(experiment.settings.seeds)
    return Demand(widest, widest * _FIELD * blocks)


@dataclass(eq=False)
class _Candidate:
    """A change is its cost less the untuned one, as a share of the original cost."""

    trial: optuna.Trial
    values: dict[str, Any]
    changes: list[float] = field(default_factory=list)
    problem: str | None = None

    @property
    def standing(self) -> tuple[int, float]:
        return -len(self.changes), mean(self.changes)

    def cells(self) -> list[object]:
        values = (v if type(v) in (int, float) else value_text(v) for v in self.values.values())
        change = mean(self.changes) if self.changes else None
        return [*values, len(self.changes), change, self.problem]


class Tuner:
    """A block is an instance and a seed. Each stage has twice the blocks, and half go on to it."""

    def __init__(self, experiment: Experiment, engine: Engine, folder: Path) -> None:
        self._experiment, self._engine, self._folder = experiment, engine, folder
        ((self._name, self._portfolio),) = experiment.portfolios.items()
        self._blocks = [(c, seed) for seed in experiment.settings.seeds for c in experiment.cases]
        count = len(self._blocks)
        self._stages = sorted({min(_FIRST_BLOCKS << n, count) for n in range(count.bit_length())})
        self._candidates: list[_Candidate] = []
        self._failed: list[Row] = []
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        with warnings.catch_warnings(action="ignore"):
            sampler = optuna.samplers.TPESampler(seed=0, constant_liar=True)
        self._study = optuna.create_study(sampler=sampler)

    def run(self, trials: int) -> Tuned:
        runs = self._runs(self._solver({}), 0, len(self._blocks))
        self._announce(trials, runs)
        untuned = self._engine.make(runs)
        for row in untuned:
            if row.problem:
                raise RunError(f"the untuned portfolio failed on {row.instance}: {row.problem}")
        while left := trials - len(self._candidates):
            self._race([self._propose() for _ in range(min(left, _FIELD))], untuned)
            self._write_trials()
            if ranked := self._ranked():
                change = f"{100 * mean(ranked[0].changes):+.4f} % of the original cost"
                self._engine.say(f"[{len(self._candidates)}/{trials}] the best so far: {change}")
        # Those that it was dropped for may have failed since.
        while (ranked := self._ranked()) and len(ranked[0].changes) < len(untuned):
            self._measure(ranked[:1], untuned, len(ranked[0].changes), len(untuned))
            self._write_trials()
        if not ranked:
            cause = next(each.problem for each in self._candidates if each.problem)
            raise RunError(f"no candidate got through all its runs; one says: {cause}")
        values = ranked[0].values
        return Tuned(
            portfolio=varied(self._portfolio, values),
            values=values,
            importance=self._importance(ranked),
            comparison=self._judge(values),
            has_test_instances=bool(self._experiment.test_cases),
            failed=self._failed,
        )

    def _announce(self, trials: int, untuned: Sequence[Run]) -> None:
        stages = zip([0, *self._stages], self._stages, strict=False)
        each = sum((end - begin) / 2**n for n, (begin, end) in enumerate(stages))
        runs = [*untuned] * round(3 + trials * each / len(untuned))
        self._engine.say(
            f"{counted(trials, 'candidate')} take about {counted(len(runs), 'run')} and "
            f"{duration(self._engine.estimate(runs))}, less what {self._folder} holds already"
        )

    def _propose(self) -> _Candidate:
        trial, vary = self._study.ask(), self._experiment.settings.vary
        values = {key: self._value(trial, key, choices) for key, choices in vary.items()}
        self._candidates.append(candidate := _Candidate(trial, values))
        try:
            self._solver(values)
        except InputError as error:  # values that are valid alone, but not together
            candidate.problem = str(error)
        return candidate

    def _value(self, trial: optuna.Trial, key: str, choices: Range | list[Any]) -> Any:
        if not isinstance(choices, Range):
            return choices[trial.suggest_categorical(key, list(range(len(choices))))]
        low, high = choices.low, choices.high
        try:  # whether the key takes fractions
            varied(self._portfolio, {key: low + min(0.5, high - low)})
        except InputError:
            return trial.suggest_int(key, int(low), int(high), log=choices.log)
        drawn = trial.suggest_float(key, low, high, log=choices.log)
        return min(max(float(f"{drawn:.6g}"), low), high)

    def _race(self, candidates: list[_Candidate], untuned: Sequence[Row]) -> None:
        alive, begin = [each for each in candidates if not each.problem], 0
        for end in self._stages:
            self._measure(alive, untuned, begin, end)
            alive, begin = [each for each in alive if not each.problem], end
            for each in alive:
                each.trial.report(mean(each.changes), end)
            reached = (each.changes[:end] for each in self._ranked() if len(each.changes) >= end)
            middle = median_low([*map(mean, reached)] or [0])
            alive = [each for each in alive if mean(each.changes) <= middle]
        for each in candidates:
            if each.problem or len(each.changes) < len(self._blocks):
                self._study.tell(each.trial, state=TrialState.PRUNED)
            else:
                self._study.tell(each.trial, mean(each.changes))

    def _measure(
        self, candidates: Sequence[_Candidate], untuned: Sequence[Row], begin: int, end: int
    ) -> None:
        runs = [self._runs(self._solver(each.values), begin, end) for each in candidates]
        rows = iter(self._engine.make([run for block in zip(*runs, strict=True) for run in block]))
        for base in untuned[begin:end]:
            for candidate, row in zip(candidates, rows, strict=False):
                if row.cost is None or base.cost is None:
                    candidate.problem = row.problem
                    self._failed.append(row)
                else:
                    candidate.changes.append((row.cost - base.cost) / max(1, row.initial_cost))

    def _ranked(self) -> list[_Candidate]:
        sound = (each for each in self._candidates if each.changes and not each.problem)
        return sorted(sound, key=lambda each: each.standing)

    def _importance(self, ranked: Sequence[_Candidate]) -> dict[str, float]:
        """By rank, as candidates that were dropped have no figure to compare with the others'."""
        if len({each.standing for each in ranked}) < 2 or len(ranked) < _FEWEST_FOR_IMPORTANCE:
            return {}
        study = optuna.create_study()
        for rank, each in enumerate(ranked):
            space = each.trial.distributions
            study.add_trial(
                optuna.create_trial(params=each.trial.params, distributions=space, value=rank)
            )
        with warnings.catch_warnings(action="ignore"):
            evaluator = optuna.importance.PedAnovaImportanceEvaluator(target_quantile=0.25)
            shares = optuna.importance.get_param_importances(study, evaluator=evaluator)
        return {key: float(share) for key, share in shares.items()}

    def _judge(self, values: dict[str, Any]) -> Comparison:
        """On runs that had no part in choosing it. The winner of many is also the luckiest."""
        experiment, seeds = self._experiment, self._experiment.settings.seeds
        if not experiment.test_cases:
            seeds = tuple(range(max(seeds) + 1, max(seeds) + 1 + len(seeds)))
        solvers = [
            replace(self._solver({}), name=UNTUNED),
            replace(self._solver(values), name=TUNED),
        ]
        results = self._engine.tabulate(experiment.test_cases or experiment.cases, solvers, seeds)
        self._failed += results.failed
        return Comparison(results, UNTUNED)

    def _write_trials(self) -> None:
        header = ["trial", *self._experiment.settings.vary, "runs", "mean_change", "problem"]
        lines = [[n, *each.cells()] for n, each in enumerate(self._candidates, start=1)]
        with saving(path := self._folder / TRIALS):
            write_table(path, [header, *lines])

    def _solver(self, values: dict[str, Any]) -> Solver:
        ((cpus, emulated),) = self._experiment.sizes
        return self._experiment.solver(self._name, values, cpus, emulated=emulated)

    def _runs(self, solver: Solver, begin: int, end: int) -> list[Run]:
        return [self._experiment.run(case, solver, seed) for case, seed in self._blocks[begin:end]]

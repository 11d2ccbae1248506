"""Who is better. Each instance counts once, as its seeds say nothing about other instances."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence
from statistics import mean, median
from typing import Any, NamedTuple

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.names import suggestion
from roadef_ray.reporting.experiment.saved import Results
from roadef_ray.reporting.experiment.sentences import sentences
from roadef_ray.reporting.experiment.statistics import LEVEL, holm, rank_sum, ranks, signed_rank

# With more, only the pairs with the baseline are tested.
_MOST_SOLVERS_IN_PAIRS = 60


class SolverFigures(NamedTuple):
    name: str
    runs: int
    failed: int
    mean_rank: float | None
    score: float | None


class Pair(NamedTuple):
    """`difference` is how much dearer a typically is, as a share of the original cost."""

    a: str
    b: str
    wins: int
    ties: int
    losses: int
    p: float
    p_adjusted: float
    better: str | None
    difference: float


class InstanceFigures(NamedTuple):
    """`p` is of the rank-sum test against the baseline."""

    instance: str
    solver: str
    runs: int
    median: float
    best: int
    worst: int
    p: float | None = None
    p_adjusted: float | None = None


class Comparison:
    """Ranks and scores are over the `common` instances, on which all solvers have a result."""

    def __init__(self, results: Results, baseline: str | None = None) -> None:
        self.results, rows = results, results.rows
        runs = Counter(row.solver for row in rows)
        names = [n for n in dict.fromkeys([*results.description.solvers, *runs]) if n in runs]
        if baseline is not None and baseline not in names:
            raise InputError(f"no solver is called {baseline!r}; {suggestion(baseline, names)}")
        self.initial_costs = {row.instance: max(1, row.initial_cost) for row in rows}
        self._costs: dict[str, dict[str, list[int]]] = {name: {} for name in self.initial_costs}
        for row in rows:
            if row.cost is not None:
                self._costs[row.instance].setdefault(row.solver, []).append(row.cost)
        self.medians = {
            instance: {solver: _median(each) for solver, each in costs.items()}
            for instance, costs in self._costs.items()
        }
        failed = Counter(row.solver for row in results.failed)
        able = [name for name in names if failed[name] < runs[name]]
        self.baseline = baseline or (able or names)[0]
        self.common = [
            name for name, each in self.medians.items() if each and len(each) == len(able)
        ]
        unscored = {row.instance for row in rows if not row.problem and row.score is None}
        self.has_reference = unscored.isdisjoint(self.common)
        mean_ranks, scores = self._mean_ranks(), self._scores()
        self.solvers = [
            SolverFigures(name, runs[name], failed[name], mean_ranks.get(name), scores.get(name))
            for name in names
        ]
        self.pairs, self.instances = self._pairs(able), self._instances(names)

    def __str__(self) -> str:
        return "\n".join(sentences(self))

    def as_mapping(self) -> dict[str, Any]:
        """What `compare --json` prints."""
        tables = {key: getattr(self, key) for key in ("solvers", "pairs", "instances")}
        return {key: [each._asdict() for each in table] for key, table in tables.items()} | {
            "baseline": self.baseline,
            "failed": [row.model_dump() for row in self.results.failed],
            "sentences": sentences(self),
        }

    def _mean_ranks(self) -> dict[str, float]:
        found = defaultdict(list)
        for medians in map(self.medians.__getitem__, self.common):
            for solver, rank in zip(medians, ranks(list(medians.values())), strict=True):
                found[solver].append(rank)
        return {solver: mean(each) for solver, each in found.items()}

    def _scores(self) -> dict[str, float]:
        """The challenge's. Without reference costs, the best run's stands in."""
        best = {name: min(map(min, self._costs[name].values())) for name in self.common}
        found = defaultdict(list)
        for row in self.results.rows:
            if not row.problem and row.instance in best:
                scored = row if self.has_reference else row.scored(best[row.instance])
                found[row.solver, row.instance].append(scored.score or 0.0)
        scores: dict[str, float] = defaultdict(float)
        for (solver, _), each in found.items():
            scores[solver] += mean(each)
        return scores

    def _pairs(self, names: list[str]) -> list[Pair]:
        pairs, directions = [], []
        couples = [(self.baseline, b) for b in names if b != self.baseline]
        if len(names) <= _MOST_SOLVERS_IN_PAIRS:
            couples = list(itertools.combinations(names, 2))
        for a, b in couples:
            if differences := [
                (medians[a] - medians[b]) / self.initial_costs[instance]
                for instance, medians in self.medians.items()
                if a in medians and b in medians
            ]:
                p, direction, size = signed_rank(differences)
                wins, ties = sum(each < 0 for each in differences), differences.count(0)
                pairs.append(
                    Pair(a, b, wins, ties, len(differences) - wins - ties, p, p, None, size)
                )
                directions.append(a if direction < 0 else b)
        return [
            pair._replace(p_adjusted=p, better=ahead if p < LEVEL else None)
            for pair, p, ahead in zip(pairs, holm([p.p for p in pairs]), directions, strict=True)
        ]

    def _instances(self, names: list[str]) -> list[InstanceFigures]:
        figures = []
        for instance, costs in self._costs.items():
            for solver in (name for name in names if name in costs):
                own, other = costs[solver], costs.get(self.baseline)
                p = rank_sum(own, other) if other and solver != self.baseline else None
                spread = self.medians[instance][solver], min(own), max(own)
                figures.append(InstanceFigures(instance, solver, len(own), *spread, p))
        adjusted = iter(holm([each.p for each in figures if each.p is not None]))
        return [f if f.p is None else f._replace(p_adjusted=next(adjusted)) for f in figures]


def _median(costs: Sequence[int]) -> float:
    middle = median(costs)
    return int(middle) if middle == int(middle) else middle

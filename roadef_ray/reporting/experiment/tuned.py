"""What a tuning has found, and whether it holds on runs that had no part in it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import mean
from typing import Any

from roadef_ray.portfolio.portfolio import Portfolio
from roadef_ray.reporting.experiment.comparison import Comparison
from roadef_ray.reporting.experiment.rows import Row
from roadef_ray.reporting.experiment.sentences import percent

UNTUNED, TUNED = "untuned", "tuned"


@dataclass(frozen=True)
class Tuned:
    """`importance` gives each key a share, and is empty after too few candidates."""

    portfolio: Portfolio
    values: dict[str, Any]
    importance: dict[str, float]
    comparison: Comparison
    has_test_instances: bool
    failed: Sequence[Row]

    @property
    def gain(self) -> float | None:
        """In the judging runs, as a share of the original cost: the mean over the instances."""
        gains = [
            (medians[UNTUNED] - medians[TUNED]) / self.comparison.initial_costs[instance]
            for instance, medians in self.comparison.medians.items()
            if len(medians) == 2
        ]
        return mean(gains) if gains else None

    def __str__(self) -> str:
        return " ".join(self._sentences())

    def _sentences(self) -> Iterator[str]:
        where = "On the test instances" if self.has_test_instances else "With new seeds"
        if (gain := self.gain) is None:
            yield "The runs that should judge the winner have failed."
        elif gain <= 0:
            loss = f": it costs more, by {percent(-gain)} of the original cost on average"
            yield f"{where}, the tuned portfolio shows no gain{loss if gain else ''}."
        else:
            yield f"{where}, it gains {percent(gain)} of the original cost on average."
            if self.comparison.pairs[0].better != TUNED:
                yield "That may be chance, so the runs show no sure gain."
        if not self.has_test_instances:
            yield "Only 'test_instances' can tell how it does on other instances."

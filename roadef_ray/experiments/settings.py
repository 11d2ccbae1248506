"""The keys of an experiment."""

import re
from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from roadef_ray.basics.settings import Duration, SettingError, Settings

_MOST_SEEDS = 100_000
_FACTORS = {"": 1, "k": 10**3, "M": 10**6, "G": 10**9}


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple | range) else [value]


def _trials(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if not (parts := re.fullmatch(r"(\d+(?:\.\d+)?) ?([kMG]?)", value)):
        raise ValueError("expected a number of trials, such as 50M")
    return round(float(parts[1]) * _FACTORS[parts[2]])


def _once_each(values: Sequence[Any]) -> Sequence[Any]:
    if len(set(map(repr, values))) < len(values):
        raise ValueError("a value is given twice")
    return values


def _seeds(value: Any) -> Any:
    seeds: list[int] = []
    for entry in value.split(",") if isinstance(value, str) else _listed(value):
        parts = re.fullmatch(r"\s*(\d+)\s*(?:-\s*(\d+)\s*)?", str(entry))
        span = range(int(parts[1]), int(parts[2] or parts[1]) + 1) if parts else range(0)
        if not span or len(seeds) + span.stop - span.start > _MOST_SEEDS:
            raise ValueError(f"expected up to {_MOST_SEEDS:,} seeds, as in 1-10 or [1, 4, 7]")
        seeds += span
    return _once_each(seeds)


Trials = Annotated[int, BeforeValidator(_trials), Field(ge=1)]
Counts = Annotated[
    tuple[Annotated[int, Field(ge=1, le=1024, strict=True)], ...],
    BeforeValidator(lambda value: _once_each(_listed(value))),
]


class Shape(Settings):
    """The arguments of `generate`."""

    processes: int = 1_000
    machines: int = 50
    resources: int = 4
    seed: Annotated[int, Field(ge=0)] = 0


class InstanceEntry(Settings):
    """Files, or a shape to generate, and what is special about their runs."""

    model: Any = None
    original: str | None = None
    generate: Shape | None = None
    name: str | None = None
    weights: dict[str, Annotated[int, Field(strict=True)]] = Field(default_factory=dict)
    iterations: Trials | None = None
    start: str | None = None
    start_after: Trials | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.model is None) == (self.generate is None):
            raise SettingError((), "expected either 'model' or 'generate'")
        if self.start and self.start_after:
            raise SettingError(("start",), "give 'start' or 'start_after', not both")
        return self


class Range(Settings):
    low: int | float
    high: int | float
    log: bool = False

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.low >= self.high or (self.log and self.low <= 0):
            raise SettingError((), "expected 'low' below 'high', and above 0 with 'log'")
        return self


Entries = Annotated[
    tuple[InstanceEntry, ...],
    BeforeValidator(
        lambda value: [e if isinstance(e, dict) else {"model": e} for e in _listed(value)]
    ),
]


class ExperimentSettings(Settings):
    format_version: Annotated[int, Field(ge=1, le=1)] = 1
    instances: Annotated[Entries, Field(min_length=1)]
    test_instances: Entries = ()
    portfolios: Annotated[dict[str, Any], Field(min_length=1)] = Field(
        default={"default": "default"}
    )
    only: dict[str, Annotated[tuple[str, ...], BeforeValidator(_listed)]] = Field(default={})
    vary: dict[str, Any] = Field(default={})
    seeds: Annotated[tuple[int, ...], BeforeValidator(_seeds), Field(min_length=1)] = (1,)
    time_limit: Duration | None = None
    iterations: Trials | None = None
    cpus: Counts = ()
    emulate: Counts = ()
    reference: str | None = None
    column: str = "best_known"

    @field_validator("portfolios", mode="before")
    @classmethod
    def _named(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return value
        return {str(entry).removesuffix(".yaml"): entry for entry in _once_each(_listed(value))}

    @field_validator("vary")
    @classmethod
    def _lists_or_ranges(cls, vary: dict[str, Any]) -> dict[str, Any]:
        checked: dict[str, Any] = {}
        for key, values in vary.items():
            try:
                is_range = isinstance(values, dict)
                checked[key] = Range(**values) if is_range else list(_once_each(_listed(values)))
            except ValueError as error:
                raise SettingError((key,), str(error)) from None
            if not checked[key]:
                raise SettingError((key,), "expected one or more values")
        return checked

    @model_validator(mode="after")
    def _has_a_budget(self) -> Self:
        budgets = [self.iterations or e.iterations for e in (*self.instances, *self.test_instances)]
        if not self.time_limit and not all(budgets):
            raise SettingError(("time_limit",), "is required, unless there are 'iterations'")
        if self.emulate and any(budgets):
            raise SettingError(("emulate",), "needs a 'time_limit', and no 'iterations'")
        return self

"""Simulated annealing with resets (the paper's section III)."""

import math
from dataclasses import dataclass

from pydantic import Field

from roadef_ray.heuristics.j33.local_search import sample_size
from roadef_ray.kernels.jit.compiler import kernel
from roadef_ray.kernels.jit.rng import Stream, exponential, uniform
from roadef_ray.kernels.state.solution import SolutionInfo, keep
from roadef_ray.kernels.state.verifiers import apply, cost_change, is_feasible, random_step
from roadef_ray.search.context import Context
from roadef_ray.search.heuristic import Compiled


class Annealing(Compiled):
    """Simulated annealing that resets its temperature when it is stuck."""

    start_temperature: float | None = Field(
        default=None,
        gt=0,
        description="By default, the largest cost difference in a sample of steps.",
    )
    start_samples: int | None = Field(
        default=None,
        ge=1,
        le=10**9,
        description="Steps in that sample; by default M (log M + log P).",
    )
    min_temperature: float = Field(default=1.0, gt=0, description="Cooling stops here.")
    cooling: float = Field(
        default=0.97, gt=0, lt=1, description="Factor on the temperature each round."
    )
    round_trials: int | None = Field(
        default=None, ge=1, description="Trials in a round; by default P (log P + log M)."
    )
    max_move_probability: float = Field(
        default=0.8, ge=0, le=1, description="Share of moves, as against exchanges, when hottest."
    )
    min_move_probability: float = Field(
        default=0.2, ge=0, le=1, description="Least share of moves."
    )
    reset_after: int = Field(
        default=15, ge=1, description="Rounds without improvement before a reset."
    )
    reset_factor: float = Field(
        default=0.5, gt=0, le=1, description="Factor on the reset temperature at each reset."
    )
    reset_floor: float = Field(
        default=0.005,
        gt=0,
        le=1,
        description="Lowest reset temperature, as a share of the first one.",
    )

    def run(self, context: Context) -> None:
        state, context.phase = context.state, "annealing"
        thermostat = Thermostat.starting_at(self._start_temperature(context), self)
        round_trials = self.round_trials or sample_size(context.instance)
        while context.running():
            left = round_trials
            while left and context.running():
                trials = min(left, context.slice_trials)
                temperature = thermostat.temperature
                _anneal(state, context.rng, temperature, thermostat.move_probability, trials)
                context.record(trials, temperature=temperature, resets=thermostat.resets)
                left -= trials
            context.offer_kept()
            if thermostat.end_round(state.totals.cost):
                context.adopt_best()

    def warm_up(self, context: Context) -> None:
        self._start_temperature(context)
        _anneal(context.state, context.rng, 1.0, 0.5, 1)

    def _start_temperature(self, context: Context) -> float:
        if self.start_temperature:
            return self.start_temperature
        machines, processes = context.instance.machine_count, context.instance.process_count
        samples = self.start_samples or math.ceil(machines * math.log(machines * processes + 1))
        largest = _largest_difference(context.state, context.rng, samples)
        return float(max(largest, self.min_temperature))


@dataclass
class Thermostat:
    """Cools round by round, and resets to ever lower temperatures when the cost stops falling."""

    settings: Annealing
    hottest: float
    temperature: float
    reset_temperature: float
    resets: int = 0
    lowest_cost: float = math.inf
    idle_rounds: int = 0

    @classmethod
    def starting_at(cls, temperature: float, settings: Annealing) -> "Thermostat":
        return cls(settings, temperature, temperature, temperature)

    @property
    def move_probability(self) -> float:
        coldest = self.settings.min_temperature
        span = math.log(self.hottest / coldest)
        heat = math.log(self.temperature / coldest) / span if span > 0 else 0.0
        return max(self.settings.min_move_probability, self.settings.max_move_probability * heat)

    def end_round(self, cost: int) -> bool:
        """Return whether the temperature was reset."""
        settings = self.settings
        self.idle_rounds = 0 if cost < self.lowest_cost else self.idle_rounds + 1
        self.lowest_cost = min(cost, self.lowest_cost)
        if self.idle_rounds < settings.reset_after:
            self.temperature = max(self.temperature * settings.cooling, settings.min_temperature)
            return False
        floor = max(self.hottest * settings.reset_floor, settings.min_temperature)
        self.reset_temperature = max(self.reset_temperature * settings.reset_factor, floor)
        self.temperature = self.reset_temperature
        self.resets, self.lowest_cost, self.idle_rounds = self.resets + 1, math.inf, 0
        return True


@kernel
def _largest_difference(state: SolutionInfo, rng: Stream, samples: int) -> int:
    largest = 0
    for sample in range(samples):
        step = random_step(state, rng, sample % 2 == 0)
        if is_feasible(state, step):
            largest = max(largest, abs(cost_change(state, step)))
    return largest


@kernel
def _anneal(
    state: SolutionInfo, rng: Stream, temperature: float, move_probability: float, trials: int
) -> None:
    for _ in range(trials):
        step = random_step(state, rng, uniform(rng) < move_probability)
        if cost_change(state, step) < temperature * exponential(rng) and is_feasible(state, step):
            apply(state, step)
            if state.totals.cost < state.totals.kept_cost:
                keep(state)

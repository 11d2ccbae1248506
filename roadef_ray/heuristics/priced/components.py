"""A switch for each part of the default search, so that an experiment can measure its worth."""

from typing import Any

from pydantic import Field

from roadef_ray.basics.settings import Settings


def _switch(description: str) -> Any:
    return Field(default=True, description=description)


class Components(Settings):
    without_row: str | None = Field(default=None, description="A row of the schedules to skip.")
    group_annealing: bool = _switch("Improve a few machines at a time. Without, it only anneals.")
    candidates: bool = _switch("If tight, try a process only on machines that could ever hold it.")
    population: bool = _switch("If tight, cool many replicas together, and copy the cheap ones.")
    reheating: bool = _switch("If tight, anneal the pool's members again from a mild heat.")
    move_filter: bool = _switch("Estimate many moves at once, and try the promising ones.")
    filter_limit: bool = _switch("Go without the filter where machines hold many processes.")
    chains: bool = _switch("With transient resources, make room for a move by another.")
    stranded_penalty: bool = _switch("Charge a process for the capacity that it strands.")
    homeward_steps: bool = _switch("When sparing moves, draw more steps that lead home.")
    plain_dear_moves: bool = _switch("Where moves are dear, use no filter and no chains.")
    service_limit: bool = _switch("Lower a dear service move cost by ever lower limits.")
    dividing: bool = _switch("Divide a large instance among the actors.")
    regions: bool = _switch("Divided: keep the same parts if there is time for only a few rounds.")
    whole_search: bool = _switch("Search it whole all the same, if it has little waste.")
    divided_penalty: bool = _switch("Divided: charge for the use of transient capacity.")
    starting_over: bool = _switch("Divided: go back to the original after a short anneal.")
    warm_restart: bool = _switch("Divided: anneal a weak start from the heat.")


ALL_COMPONENTS = Components()

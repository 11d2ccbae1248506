"""A roll from an order of the machines: each round takes the first of them that it can empty."""

import random
from collections.abc import Callable, Container, Iterator
from typing import NamedTuple

import numpy as np

from roadef_ray.cluster.model import Batches
from roadef_ray.planning.rolling.bounds import Supply
from roadef_ray.planning.rolling.evacuation import Evacuation, backwards
from roadef_ray.planning.rolling.request import Request, Round, residents

# After so many sets of machines that could not be emptied together, a round makes do with fewer.
_MOST_SETS = 6


class Strategy(NamedTuple):
    order: tuple[int, ...]
    first_round: int  # the most machines in it
    # Whether a machine goes ahead of its turn if all that it holds has room in a last place.
    is_thrifty: bool = True
    best_fit: bool = False

    def varied(self, rng: random.Random, at_once: int) -> "Strategy":
        """The early machines decide most, so they change most."""
        order = list(self.order)
        for _ in range(rng.choice((1, 1, 2, 4))):
            early = min(rng.randrange(len(order)), rng.randrange(3 * at_once))
            machine = order.pop(rng.randrange(len(order)))
            order.insert(rng.choice((early, early, len(order))), machine)
        first_round = rng.choice((self.first_round, self.first_round, rng.randint(1, at_once)))
        is_thrifty, best_fit = (flag ^ (rng.random() < 0.25) for flag in self[2:])
        return Strategy(tuple(order), first_round, is_thrifty, best_fit)


def strategies(request: Request, first_round: int, doubtful: Container[int]) -> Iterator[Strategy]:
    """What is on the first machines moves twice, and large machines are hard to fit into a round.

    Closed machines come last, as they give no room back, and so do the `doubtful` ones.
    """
    cluster, leaving = request.cluster, residents(request.cluster)
    held = {m: [cluster.processes[p] for p in leaving[m]] for m in request.machines}
    cost = {
        m: (sum(p.move_cost for p in e), sum(p.move_downtime for p in e)) for m, e in held.items()
    }
    size = {m: cluster.lines.size(cluster.machines[m].capacity) for m in request.machines}
    is_late = [e.state != "open" or m in doubtful for m, e in enumerate(cluster.machines)]
    cheapest = sorted(request.machines, key=lambda m: (is_late[m], cost[m], -size[m]))
    largest = sorted(cheapest, key=lambda m: (is_late[m], -size[m]))
    yield Strategy(tuple(cheapest), first_round)
    yield Strategy(tuple(dict.fromkeys(cheapest[:first_round] + largest)), first_round)
    yield Strategy(tuple(cheapest), request.at_once, best_fit=True)
    yield Strategy(tuple(largest), request.at_once, is_thrifty=False, best_fit=True)


class Construction:
    """`last_resort` may find batches that empty a machine where the greedy finds none."""

    def __init__(
        self,
        request: Request,
        supplies: list[Supply],
        strategy: Strategy,
        may_go_on: Callable[[], object],
        last_resort: Callable[[Evacuation, int], bool] | None = None,
    ) -> None:
        self._request, self._supplies, self._strategy = request, supplies, strategy
        self._may_go_on, self._last_resort = may_go_on, last_resort
        self._evacuation = Evacuation(request, best_fit=strategy.best_fit)
        self._waiting = list(strategy.order)

    @property
    def effort(self) -> int:
        return self._evacuation.effort

    def run(self) -> list[Round]:
        """Its batches are safe, and as small as they can be."""
        request, evacuation, rounds = self._request, self._evacuation, list[Round]()
        returns: Batches = []
        while self._waiting:
            if not request.home:
                evacuation.due[self._waiting] = np.linspace(2, 1, len(self._waiting))
            most = request.at_once if rounds else self._strategy.first_round
            if not (down := self._together(most) or self._alone()):
                break
            batches = evacuation.take()
            rounds.append(Round(returns + batches, sorted(down)))
            returns = list(map(backwards, reversed(batches))) if request.home else []
            evacuation.been_down[down], evacuation.due[down] = True, 0
            self._waiting = [machine for machine in self._waiting if machine not in down]
        return rounds + [Round(returns, [])] * bool(returns)

    def _together(self, most: int) -> list[int]:
        evacuation, candidates, sets = self._evacuation, list(self._waiting), 0
        while (down := self._pick(candidates, most)) and self._may_go_on():
            stuck = evacuation.empty(down)
            if not stuck:
                return down
            hosts = {evacuation.state.placement[bundle[0]] for bundle in stuck}
            evacuation.undo()
            if len(down) == 1:
                break
            dropped = [machine for machine in down if machine in hosts][1 - len(down) :]
            candidates = [machine for machine in candidates if machine not in dropped]
            if (sets := sets + 1) >= _MOST_SETS:
                most = len(down) - len(dropped)
        return []

    def _alone(self) -> list[int]:
        """A machine that fails goes to the back, so that it does not hold up every round."""
        evacuation = self._evacuation
        for empty in filter(None, (lambda _, m: not evacuation.empty([m]), self._last_resort)):
            for machine in list(self._waiting):
                if self._may_go_on() and empty(evacuation, machine):
                    return [machine]
                evacuation.undo()
                self._waiting.append(self._waiting.pop(0))
        return []

    def _pick(self, candidates: list[int], most: int) -> list[int]:
        evacuation, down = self._evacuation, list[int]()
        room = evacuation.final_room
        is_thrifty = self._strategy.is_thrifty and not self._request.home
        for must_fit in (True, False) if is_thrifty else (False,):
            for machine in candidates:
                if len(down) == most:
                    return down
                left = room - evacuation.load(machine)
                if machine in down or (must_fit and (left < 0).any()):
                    continue
                if all(supply.allows([*down, machine]) for supply in self._supplies):
                    down.append(machine)
                    room = left
        return down

"""Why a machine cannot be emptied, even as the first and only one, and what it would take."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

from roadef_ray.cluster.evaluation import Breach, ClusterEvaluation
from roadef_ray.planning.explanations.obstacles import Block, Obstacles
from roadef_ray.planning.rolling.bounds import Supply
from roadef_ray.planning.rolling.evacuation import Bundle, Evacuation
from roadef_ray.planning.rolling.request import Request

_WITHOUT_HOME = "it would take a roll without --home, or mending that first"


class Diagnosis(NamedTuple):
    blocks: list[Block]
    is_proven: bool


class Blockers:
    """`is_impossible` may prove that no safe plan empties a machine."""

    def __init__(
        self,
        request: Request,
        start: ClusterEvaluation,
        supplies: list[Supply],
        is_impossible: Callable[[int], bool],
    ) -> None:
        self._request, self._cluster, self._start = request, request.cluster, start
        self._supplies, self._is_impossible = supplies, is_impossible
        self._evacuation = Evacuation(request)

    def of(self, machine: int) -> Diagnosis | None:
        confined = filter(self._evacuation.is_confined, self._evacuation.bundles(machine))
        blocks = [self._at_start.of(Breach("drain", each[0], machine)) for each in confined]
        blocks += self._shortages(machine)
        blocks += self._no_way_home(machine) if self._request.home else ()
        if blocks:
            return Diagnosis(blocks, is_proven=True)
        blocks = list(self._of_the_rest(self._evacuation.empty([machine]), machine))
        self._evacuation.undo()
        if not blocks:
            return None
        is_short = not all(supply.allows([machine]) for supply in self._supplies)
        return Diagnosis(blocks, is_short or self._is_impossible(machine))

    @cached_property
    def _at_start(self) -> Obstacles:
        return Obstacles(self._start, 0)

    def _of_the_rest(self, stuck: list[Bundle], machine: int) -> Iterator[Block]:
        """All that could leave has left."""
        if not stuck:
            return
        state, home = self._evacuation.state, self._request.home
        moves = sum(map(len, self._evacuation.batches)) * (1 + home)
        obstacles = Obstacles(ClusterEvaluation(state.cluster, list(state.placement)), moves)
        for bundle in stuck:
            others = (other for other in self._cluster.rules.machines if other != machine)
            ways = ([state.move(process, other) for process in bundle] for other in others)
            if not (home and any(map(state.is_safe, ways))):
                yield obstacles.of(Breach("drain", bundle[0], machine))
            elif self._evacuation.spare_moves < 2 * len(bundle):
                yield Block(bundle[0], used_up(self._cluster.max_moves))
            else:
                cause = "it could not come home, as that would break again what its move mends"
                yield Block(bundle[0], f"{cause}; {_WITHOUT_HOME}")

    def _shortages(self, machine: int) -> Iterator[Block]:
        for held, spare, r in self._supplies:
            if r is not None and (lack := held[machine] - spare) > 0:
                resource, processes = self._cluster.resources[r], self._cluster.processes
                needed = sum(processes[p].requirement[r] for p in self._evacuation.leaving(machine))
                yield Block(
                    None,
                    f"what it holds needs {resource.text(needed)} of {resource.name}, and all "
                    f"others together have {resource.text(needed - lack)} free; "
                    f"it would take at least {resource.text(lack)} more {resource.name} on them",
                )

    def _no_way_home(self, machine: int) -> Iterator[Block]:
        """No move may break a rule, not even one that was broken at the start."""
        state, barred = self._evacuation.state, list[int]()
        movable = [
            p for p in self._evacuation.leaving(machine) if not self._evacuation.is_confined([p])
        ]
        for process in movable:
            state.put(process, None)
        for process in movable:
            barred += [] if state.may_enter(process, machine) else [process]
            state.put(process, machine)
        if barred:
            cause = f"{self._cluster.machines[machine].name} {self._condition(machine)}"
            yield Block(barred[0], f"it could not come home, as {cause}; {_WITHOUT_HOME}")

    def _condition(self, machine: int) -> str:
        if (state := self._cluster.machines[machine].state) != "open":
            return "is draining" if state == "drain" else "is closed"
        rules = dict.fromkeys(each.rule for each in self._start.breaches if each.machine == machine)
        return f"already breaks {' and '.join(rules)}" if rules else "would not take it anew"


def used_up(max_moves: int | None) -> str:
    return f"max_moves ({max_moves}) is used up; it would take a higher max_moves"

"""Why a machine cannot be emptied, even as the first and only one, and what it would take."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

from roadef_ray.cluster.evaluation import Breach, ClusterEvaluation
from roadef_ray.planning.explanations.obstacles import Block, Obstacles
from roadef_ray.planning.rolling.bounds import Supply
from roadef_ray.planning.rolling.evacuation import Bundle, Evacuation
from roadef_ray.planning.rolling.request import Request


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
        evacuation = self._evacuation
        bundles = self._cluster.rules.bundles(sorted(evacuation.state.residents[machine]))
        confined = filter(evacuation.is_confined, bundles)
        blocks = [*self._explained(confined, machine), *self._shortages(machine)]
        if self._request.home:
            blocks += self._no_way_home(machine)
        if blocks:
            return Diagnosis(blocks, is_proven=True)
        diagnosis = None
        if stuck := evacuation.empty([machine]):
            end = ClusterEvaluation(self._cluster, list(evacuation.state.placement))
            moves = sum(map(len, evacuation.batches)) * (1 + self._request.home)
            blocks = list(self._explained(iter(stuck), machine, Obstacles(end, moves)))
            is_short = not all(supply.allows([machine]) for supply in self._supplies)
            diagnosis = Diagnosis(blocks, is_short or self._is_impossible(machine))
        evacuation.undo()
        return diagnosis

    @cached_property
    def _at_start(self) -> Obstacles:
        return Obstacles(self._start, 0)

    def _explained(
        self, bundles: Iterator[Bundle], machine: int, obstacles: Obstacles | None = None
    ) -> Iterator[Block]:
        for bundle in bundles:
            yield (obstacles or self._at_start).of(Breach("drain", bundle[0], machine))

    def _shortages(self, machine: int) -> Iterator[Block]:
        for held, spare, number in self._supplies:
            if number is not None and held[machine] > spare:
                resource = self._cluster.resources[number]
                residents = (
                    self._cluster.processes[p] for p in self._evacuation.state.residents[machine]
                )
                needed, lack = sum(p.requirement[number] for p in residents), held[machine] - spare
                yield Block(
                    None,
                    f"what it holds needs {resource.text(needed)} of {resource.name}, and all "
                    f"others together have {resource.text(needed - lack)} free; "
                    f"it would take at least {resource.text(lack)} more {resource.name} on them",
                )

    def _no_way_home(self, machine: int) -> Iterator[Block]:
        """No move may break a rule, not even one that was broken at the start."""
        state, residents = self._evacuation.state, sorted(self._evacuation.state.residents[machine])
        movable = [p for p in residents if not self._evacuation.is_confined([p])]
        for process in movable:
            state.put(process, None)
        barred = []
        for process in movable:
            barred += [] if state.may_enter(process, machine) else [process]
            state.put(process, machine)
        if barred:
            name, condition = self._cluster.machines[machine].name, self._condition(machine)
            remedy = "a roll without --home, or mending that first"
            yield Block(
                barred[0], f"it could not come home, as {name} {condition}; it would take {remedy}"
            )

    def _condition(self, machine: int) -> str:
        if (state := self._cluster.machines[machine].state) != "open":
            return "is draining" if state == "drain" else "is closed"
        rules = dict.fromkeys(each.rule for each in self._start.breaches if each.machine == machine)
        return f"already breaks {' and '.join(rules)}" if rules else "would not take it anew"

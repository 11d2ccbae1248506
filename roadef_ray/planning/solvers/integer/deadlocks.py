"""Cutting off end states that have no safe order."""

import operator
from typing import NamedTuple

from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.model import Move
from roadef_ray.cluster.restarts import fits
from roadef_ray.planning.sequencing import Order, moves_between
from roadef_ray.planning.solvers.integer.program import Program


class Deadlock(NamedTuple):
    """Not all of these moves are made, unless one of the `stayers` leaves its machine too."""

    moves: list[Move]
    stayers: list[int]
    is_proven: bool  # that only parking gets round it

    def cut_off(self, program: Program) -> None:
        """The program must have a class for each process."""
        at = [program.at[program.class_of[p]] for p in range(len(program.cluster.processes))]
        row = {at[process][target]: 1.0 for process, _, target in self.moves}
        row |= {at[process][program.start.placement[process]]: 1.0 for process in self.stayers}
        program.model.require(row, most=len(row) - 1)


def deadlock(start: ClusterEvaluation, end: ClusterEvaluation, reached: Order) -> Deadlock:
    moves = moves_between(start.placement, end.placement)
    knot = _knot(start, moves)
    blocked = knot or [move for move in moves if move.process in reached.stuck] or moves
    machines = {move.target for move in blocked}
    stayers = [p for m in sorted(machines) for p in start.residents[m] if end.placement[p] == m]
    return Deadlock(blocked, stayers, is_proven=bool(knot))


def _knot(start: ClusterEvaluation, moves: list[Move]) -> list[Move]:
    """Moves of which none can be the first, even after all other departures and no arrival."""
    processes = start.cluster.processes
    room = [
        list(map(operator.sub, machine.capacity, load))
        for machine, load in zip(start.cluster.machines, start.load, strict=True)
    ]
    while free := [m for m in moves if fits(processes[m.process].requirement, room[m.target])]:
        for process, source, _ in free:
            if source is not None:
                room[source] = list(map(operator.add, room[source], processes[process].requirement))
        moves = [move for move in moves if move not in free]
    # A move that nobody waits for is held up by the knot, and no part of it.
    while len(tied := [m for m in moves if any(m.source == o.target for o in moves)]) < len(moves):
        moves = tied
    return moves

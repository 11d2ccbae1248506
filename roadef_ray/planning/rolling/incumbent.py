"""The best roll so far. Whatever found it, it has been put in batches and replayed."""

from typing import NamedTuple

from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.model import Batches
from roadef_ray.planning.rolling.bounds import Cost
from roadef_ray.planning.rolling.closing import closed, has_changing_rules
from roadef_ray.planning.rolling.replay import UnsafeRound, replay_roll
from roadef_ray.planning.rolling.request import Request, Round
from roadef_ray.planning.sequencing import Sequencer
from roadef_ray.planning.state import IncrementalState


class Score(NamedTuple):
    """In this order. Lower is better."""

    never_down: int
    rounds: int
    cost: Cost
    # These only choose among equal rolls. The last two are of the end state.
    moves: int
    downtime: int
    unpreferred: int
    fullest: float


class RollIncumbent:
    def __init__(self, request: Request) -> None:
        self._request, self.rounds = request, list[Round]()
        self.score = self.scored([])

    def consider(self, rounds: list[Round], *, may_park: bool) -> bool:
        """Return whether they can be put in a safe order."""
        rounds = _sequenced(self._request, rounds, may_park=may_park)
        # A script closes a round's machines before its first move.
        if any(move.target in each.down for each in rounds for move in each.moves):
            return False
        try:
            replay_roll(self._request, rounds)
        except UnsafeRound:
            return False
        if (score := self.scored(rounds)) < self.score:
            self.rounds, self.score = rounds, score
        return True

    def scored(self, rounds: list[Round]) -> Score:
        cluster, moves = self._request.cluster, [move for each in rounds for move in each.moves]
        moved, ends = (
            [cluster.processes[move.process] for move in moves],
            {p: to for p, _, to in moves},
        )
        end = ClusterEvaluation(cluster, [ends.get(*each) for each in enumerate(cluster.placement)])
        shares = (
            end.share(m, r) for m in set(ends.values()) for r in range(len(cluster.resources))
        )
        return Score(
            len(self._request.machines) - sum(len(each.down) for each in rounds),
            sum(bool(each.down) for each in rounds),
            sum(process.move_cost for process in moved),
            len(moved),
            sum(process.move_downtime for process in moved),
            sum(wish.times for wish in end.unpreferred),
            max(shares, default=0),
        )


def _sequenced(request: Request, rounds: list[Round], *, may_park: bool) -> list[Round]:
    """With the same stops, in few batches. Where no order is found, a round keeps its own."""
    cluster, found = request.cluster, list[Round]()
    state, is_changing = IncrementalState(cluster), has_changing_rules(cluster)
    batches: Batches = []
    for each in rounds:
        if is_changing:
            state = IncrementalState(closed(cluster, state.placement, each.down))
        ends = {move.process: move.target for move in each.moves}
        moves = [state.move(p, end) for p, end in ends.items() if end != state.placement[p]]
        ordered = Sequencer(state, moves).run()
        if ordered.stuck or (ordered.parkings and not may_park):
            batches += each.batches
            for process, end in ends.items():
                state.put(process, end)
        else:
            batches += ordered.batches
        if each.down:
            found.append(Round(batches, each.down))
            batches = []
    return found + [Round(batches, [])] * bool(batches and request.home)

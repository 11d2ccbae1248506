"""Putting the moves of each round into few batches."""

from roadef_ray.cluster.model import Batches
from roadef_ray.planning.rolling.closing import closed, has_changing_rules
from roadef_ray.planning.rolling.request import Request, Round
from roadef_ray.planning.sequencing import Sequencer
from roadef_ray.planning.state import IncrementalState


def sequenced(request: Request, rounds: list[Round], *, may_park: bool) -> list[Round]:
    """With the same stops. Where no order is found, a round keeps the batches that it had."""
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

"""Which heuristics use the seconds that Ray takes to start."""

from roadef_ray.heuristics.priced.adaptive import Adaptive
from roadef_ray.heuristics.priced.divided.master import Master
from roadef_ray.heuristics.priced.divided.worker import InParts
from roadef_ray.heuristics.prover import Prover
from roadef_ray.problem.instance import Instance
from roadef_ray.search.heuristic import HeadStart
from roadef_ray.search.shared_state import SharedState

# With so few pairs of a process and a machine, a proof is often a matter of a second.
_FEW_PAIRS = 1_000


def head_start_for(instance: Instance, shared: list[type[SharedState]]) -> HeadStart:
    """`shared` is the state that the run's actors will share."""
    return HeadStart(
        kernels=Adaptive().kernels(instance)[0],
        search=Adaptive(),
        prover=Prover() if instance.process_count * instance.machine_count <= _FEW_PAIRS else None,
        lead_in=InParts() if Master in shared and not instance.limits else None,
    )

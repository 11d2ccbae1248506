"""All sets of kernels that come with the package."""

from roadef_ray.heuristics.j33.annealing import Annealing
from roadef_ray.heuristics.j33.path_relinking import PathRelinking
from roadef_ray.heuristics.j33.tabu import Tabu
from roadef_ray.heuristics.j33.vns import Vns
from roadef_ray.heuristics.priced.divided.worker import DIVIDED_PLANS, PARTS
from roadef_ray.heuristics.priced.kernel_sets import ANNEALED_PLANS, ESTIMATE, FIRST_SEARCH, REPAIR
from roadef_ray.heuristics.priced.relief import Relief
from roadef_ray.kernels.state import batch, verifiers
from roadef_ray.kernels.state.solution import revert
from roadef_ray.search.context import tiny_context
from roadef_ray.search.kernel_sets import KernelSet


def _warm_up_verifiers() -> None:
    """For users who call them from Python."""
    context = tiny_context()
    state = context.state
    verifiers.exchange(state, 0, 1)
    verifiers.random_step(state, context.rng, True)
    step = verifiers.move(state, 0, 1)
    judges = (verifiers.cost_change, verifiers.is_feasible, batch.broken_change)
    for verifier in (*judges, verifiers.apply, batch.force):
        verifier(state, step)
        revert(state)
    batch.broken(state)


GREEDY_PLANS = KernelSet.of(Relief(), limited=True)
FOR_PLANS = (GREEDY_PLANS, ANNEALED_PLANS, DIVIDED_PLANS)

# In this order, two processes seldom wait for each other or compile the same function.
EVERY_SET = (
    FIRST_SEARCH,
    GREEDY_PLANS,
    ESTIMATE,
    ANNEALED_PLANS,
    DIVIDED_PLANS,
    REPAIR,
    PARTS,
    *(KernelSet.of(kind()) for kind in (Relief, PathRelinking, Vns, Annealing, Tabu)),
    KernelSet("verifiers", _warm_up_verifiers),
)

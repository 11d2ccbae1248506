"""A user's program, written against the release 296b725. It must run unchanged."""

import sys
import threading
import time

import numba

import roadef_ray as rr
from roadef_ray import verifiers as v


@numba.njit(nogil=True)
def descend(state, rng, trials):
    for _ in range(trials):
        step = v.random_step(state, rng, v.uniform(rng) < 0.5)
        if v.cost_change(state, step) < 0 and v.is_feasible(state, step):
            v.apply(state, step)
    v.keep(state)


class Descent(rr.Heuristic):
    batch: int = 1000

    def run(self, context: rr.Context):
        while context.running():
            context.adopt_best()
            descend(context.state, context.rng, self.batch)
            context.record(self.batch, done=context.progress)
            context.offer_kept()


rr.write_model("model.txt", made := rr.generate(100, 8, 3, 1))
rr.write_solution("original.txt", made.original)
instance = rr.read_instance("model.txt", "original.txt").replace(machine_move_weight=5)
assert rr.Instance(**instance.arrays()).process_count == 100

stored = rr.read_portfolio(sys.argv[1])
assert len(stored.heuristics) == 8 and stored.pool.quality_size == 50
result = rr.solve(
    instance,
    "2m",
    portfolio=stored.replace(heuristics=[Descent(batch=5000), stored.heuristics[0]]),
    seed=1,
    start=instance.original,
    iterations=200_000,
    target_cost=0,
    target_gap=0.0,
    stall_time=100,
    output="out.txt",
    run_dir="run",
    overwrite=True,
    address="local",
    cpus=2,
    dashboard=False,
    progress=False,
    on_improvement=lambda best: best.cost,
    stop=threading.Event(),
    started_at=time.monotonic(),
)
verdict = rr.evaluate(instance, rr.read_solution("out.txt", instance))
assert verdict.feasible and verdict.terms == result.terms
assert rr.lower_bound(instance) == result.lower_bound <= result.cost < result.initial_cost
assert result.gap == (result.cost - result.lower_bound) / result.cost
assert result.moves[0].source != result.moves[0].target
print(result.stop_reason, *(actor.name for actor in result.actors if actor.trials))

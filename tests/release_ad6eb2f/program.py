"""A user's program, written against the release ad6eb2f. It must run unchanged."""

import json
import subprocess
import sys

import roadef_ray as rr


class Tickets:
    def __init__(self, instance, pool):
        self.issued = 0

    def take(self, count):
        self.issued += count
        return self.issued


class Queues(rr.Heuristic):
    def run(self, context):
        with context.investing():
            context.note_schedule("queueing")
            tickets = [context.consult(Tickets, Tickets.take, 2) for _ in range(2)]
            assert context.unpaid_seconds >= 0 and not context.spares_compiler
        assert context.budget > 0 and context.rate > 0 and context.affordable(0.5) > 0
        context.idle(0)
        context.record(ticket=tickets[-1])


instance = rr.generate(100, 8, 3, 1)
first = rr.solve(instance, portfolio=[Queues(), "adaptive"], iterations=10**6, cpus=2, run_dir="a")
queues, adaptive = first.actors
assert queues.figures == {"ticket": 4} and queues.schedules == ("queueing",)
assert adaptive.saved == first.initial_cost - first.cost > 0

second = rr.solve(instance, resume="a", run_dir="a", overwrite=True, target_cost=first.cost)
assert rr.Solution(second.assignment, second.cost, "me").same_as(
    rr.Solution(first.assignment, first.cost).compact()
)

rr.write_model("model.txt", instance)
rr.write_solution("original.txt", instance.original)
command = [sys.executable, "-m", "roadef_ray", "solve", "model.txt", "original.txt", "--json"]
printed = subprocess.check_output([*command, "--resume", "a", "--target-cost", str(first.cost)])
assert json.loads(printed)["cost"] == first.cost
print("done")

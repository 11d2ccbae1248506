"""Run by test_ray_cluster.py, as a driver of the test's cluster."""

import sys
import time

import numpy as np
import ray

from roadef_ray.runtime.actors.link import RemoteLink
from roadef_ray.runtime.actors.pool_actor import Cursor, Orders, Report, Seed, SolutionPool
from roadef_ray.runtime.result import ActorFigures
from roadef_ray.search.pool import PoolSettings
from roadef_ray.search.solution import Solution


def solution(cost, finder="other"):
    return Solution(np.full(5, cost), cost, finder)


def is_asleep(call):
    return not ray.wait([call], timeout=0.5)[0]


def wants(cost):
    return pool.report.remote(Report(ActorFigures("any"), cost))


ray.init(sys.argv[1])
pool = ray.remote(SolutionPool).remote("test/pool", PoolSettings())

assert is_asleep(first := pool.best.remote()), "a pool serves nothing until it has the run's best"
pool.seed.remote(Seed(solution(1000), solution(1000), time.time() + 200), Orders())
assert ray.get(first).cost == 1000

waiting = pool.next_entry.remote("me", Cursor())
assert not ray.get(pool.offer.remote(solution(1000)))
assert ray.get(pool.offer.remote(solution(990, finder="me")))
assert is_asleep(waiting), "neither a duplicate nor one's own entry wakes a subscriber"
pool.offer.remote(solution(995))
entry, cursor = ray.get(waiting)
assert entry.cost == 995

for cost in range(900, 800, -1):
    ray.get(pool.offer.remote(solution(cost)))
backlog = []
while not is_asleep(waiting := pool.next_entry.remote("me", cursor)):
    entry, cursor = ray.get(waiting)
    backlog.append(entry.cost)
assert backlog == list(range(808, 800, -1))

replies = ray.get([wants(700) for _ in range(100)])
assert 1 <= sum(reply.wants_offer for reply in replies) < 50
assert not ray.get(wants(5000)).wants_offer

ray.get([pool.enlist.remote(str(n)) for n in range(320)])
assert ray.get(wants(None)).pause > 2 > replies[0].pause, "a crowd reports more rarely"

link = RemoteLink("test/me", None, pool)
link.offer(solution(7))
assert link.best().cost == 7, "an actor's own offer counts before it is sent"

pool.close.remote()
assert ray.get(waiting)[0] is None

link._verify = lambda solution: None
for cost in (701, 702, 703):
    link.deliver(solution(cost))
assert ray.get(pool.snapshot.remote(0, Orders())).ancestors[-1].cost == 703, "none is left out"
print("checked")

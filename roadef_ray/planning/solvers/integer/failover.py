"""Whether one loss is survived, where first fit and backtracking have left that open."""

import math
import time
from collections import defaultdict

from roadef_ray.cluster.evaluation import ClusterEvaluation
from roadef_ray.cluster.model import Failover
from roadef_ray.planning.solvers.integer.classes import Scales
from roadef_ray.proving.integer import Budget, Model, Terms


def settle_losses(end: ClusterEvaluation, budget: Budget) -> tuple[Failover, bool]:
    """Restarts for the losses that can be survived, and whether no other can."""
    open_ones = [m for m, loss in end.failover.items() if loss.homeless and not loss.is_certain]
    failover, is_certain, until = end.witness, True, time.monotonic() + budget.seconds
    scales = Scales(end.cluster)
    for position, failed in enumerate(open_ones):
        seconds = (until - time.monotonic()) / min(4, len(open_ones) - position)
        if seconds <= 0 or not budget.may_go_on():
            return failover, False
        model, restarts = _packing(end, failed, scales)
        values, bound = model.minimise({}, budget._replace(seconds=seconds), gap=1)
        if values is None:
            is_certain &= bound == math.inf
        else:
            failover[failed] = dict(each for v, each in restarts.items() if round(values[v]))
    return failover, is_certain


def _packing(
    end: ClusterEvaluation, failed: int, scales: Scales
) -> tuple[Model, dict[int, tuple[int, int]]]:
    """Also each variable's process and host."""
    model, loss, restarts = Model(), end.failover[failed], {}
    loads: dict[tuple[int, int], Terms] = defaultdict(dict)
    for process in (*loss.restarts, *loss.homeless):
        on = {model.variable(1): host for host in end.restarts.options(process, failed)}
        model.require(dict.fromkeys(on, 1.0), 1, 1)
        for variable, host in on.items():
            restarts[variable] = process, host
            for resource, amount in enumerate(end.cluster.processes[process].requirement):
                loads[host, resource][variable] = amount * scales.amount[resource]
    for (host, resource), load in loads.items():
        room = end.restarts.room[host][resource] * scales.amount[resource]
        model.require(load, most=room + scales.slack(resource))
    return model, restarts

"""What the page on a plan shows."""

from functools import partial
from typing import Any

from roadef_ray.planning.plan import Plan
from roadef_ray.reporting.drawing import svg
from roadef_ray.reporting.plan import charts, text

# The JSON has everything. A page with more rows than this is no use to a person.
_MOST_MOVES, _MOST_BATCHES, _MOST_BREACHES, _MOST_MACHINES = 5_000, 1_000, 300, 10_000


def plan_page(plan: Plan) -> dict[str, Any]:
    progress = charts.Progress(plan)
    drawn = {
        f"Use of {resource.name}": svg(partial(charts.use, plan=plan, resource=number))
        for number, resource in enumerate(plan.cluster.resources)
    }
    listed = max(1, _MOST_MOVES // max(1, min(len(plan.batches), _MOST_BATCHES)))
    batches = [
        {
            "size": len(batch),
            "made": end,
            "shares": [shares[end] for shares in progress.shares.values()],
            "moves": batch if progress.batch_ends[-1] <= _MOST_MOVES else batch[:listed],
        }
        for batch, end in zip(plan.batches[:_MOST_BATCHES], progress.batch_ends, strict=False)
    ]
    return {
        "plan": plan,
        "headline": text.headline(plan),
        "aims": text.aims(plan),
        "remarks": list(text.remarks(plan)),
        "failover": text.failover(plan)[:_MOST_MACHINES],
        "breaches": list(map(text.breach, plan.unresolved[:_MOST_BREACHES])),
        "charts": drawn | {"Where to stop": svg(progress.draw)},
        "motives": text.motives(plan),
        "gains": list(progress.shares),
        "batches": batches,
        "use": text.use(plan, _MOST_MACHINES),
    }

"""The page on a plan or a roll."""

import itertools
from functools import partial
from typing import Any

from roadef_ray.basics.names import counted
from roadef_ray.planning.plan import Plan
from roadef_ray.planning.rolling.roll import Roll
from roadef_ray.reporting.drawing import svg
from roadef_ray.reporting.pages import render
from roadef_ray.reporting.plan import charts, roll_text, text

# The JSON has everything. A table with more rows than this is no use to a person.
_MOST_ROWS = 10_000


def plan_page(name: str, found: Plan | Roll) -> str:
    cluster = found.cluster
    processes = counted(sum(not each.daemon for each in cluster.processes), cluster.nouns.process)
    size = f"{processes} on {counted(len(cluster.machines), cluster.nouns.machine)}"
    shared: dict[str, Any] = {"size": size, "notes": text.notes(found), "most_rows": _MOST_ROWS}
    if isinstance(found, Roll):
        return render("plan/roll", name, has_names=True, **shared, **_of_roll(found))
    return render("plan/page", name, has_names=True, **shared, **_of_plan(found))


def _of_plan(plan: Plan) -> dict[str, Any]:
    progress = charts.Progress(plan)
    drawn = {
        title: svg(partial(charts.use, plan=plan, resource=number))
        for number, title in text.columns(plan.cluster).items()
    }
    gained = [
        ", ".join(f"{each[end]:.0%} of {title}" for title, each in progress.shares.items())
        * (n == 0)
        for batch, end in zip(plan.batches, progress.batch_ends, strict=True)
        for n in range(len(batch))
    ]
    return {
        "plan": plan,
        "headline": text.headline(plan),
        "aims": plan.figures,
        "remarks": plan.remarks,
        "shortcomings": text.shortcomings(plan),
        "charts": drawn,
        "progress": progress.shares and svg(progress.draw),
        "motives": text.motives(plan),
        "moves": list(zip(text.moves(plan.batches), gained, strict=True)),
        "failover": text.failover(plan),
        "use": text.use(plan, _MOST_ROWS),
    }


def _of_roll(roll: Roll) -> dict[str, Any]:
    rows = iter(text.moves([batch for each in roll.rounds for batch in each.batches])[:_MOST_ROWS])
    return {
        "roll": roll,
        "headline": roll_text.headline(roll),
        "blockers": roll_text.blockers(roll),
        "rounds": [
            (title, list(itertools.islice(rows, sum(map(len, each.batches)))))
            for title, each in zip(roll_text.titles(roll), roll.rounds, strict=True)
        ],
    }

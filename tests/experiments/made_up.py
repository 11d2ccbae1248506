"""Results of runs that were never made."""

import json

import numpy as np

from roadef_ray.reporting.experiment.rows import Row, write_rows
from roadef_ray.reporting.experiment.saved import Description, Results, SolverFacts

INITIAL = 10**9


def row(instance, solver, seed, cost, **cells):
    given = {"time_limit": 10, "initial_cost": INITIAL, "seconds": 10} | cells
    return Row(instance=instance, solver=solver, seed=seed, cost=cost, **given)


def results(shifts, instances=8, seeds=5, noise=1_000, seed=0):
    """Each solver's costs lie so much above a level that depends on the instance."""
    rng = np.random.default_rng(seed)
    return Results(
        [
            row(f"i{n}", solver, each, int(10**6 * (n + 1) + shift + noise * rng.standard_normal()))
            for n in range(instances)
            for solver, shift in shifts.items()
            for each in range(seeds)
        ]
    )


def write_folder(folder, rows, facts=None, steps=8):
    """A run halves its excess at even intervals, and more CPUs are so many times as fast."""
    facts = facts or {each.solver: SolverFacts(portfolio=each.solver) for each in rows}
    rows = [each.model_copy(update={"folder": f"runs/{n}"}) for n, each in enumerate(rows)]
    for each in rows:
        (folder / each.folder).mkdir(parents=True)
        if not each.problem:
            pace, excess = 8 / steps / facts[each.solver].cpus, INITIAL - each.cost
            history = [
                {"seconds": n * pace, "cost": each.cost + (excess >> n)} for n in range(steps)
            ]
            history.append({"seconds": steps * pace, "cost": each.cost})
            (folder / each.folder / "result.json").write_text(json.dumps({"history": history}))
    write_rows(folder / "runs.csv", rows)
    description = Description(runs=len(rows), solvers=facts)
    (folder / "experiment.json").write_text(description.model_dump_json())
    return folder

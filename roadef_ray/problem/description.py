"""The figures that characterise an instance."""

from typing import Any

import numpy as np

from roadef_ray.problem.bounds import lower_bound
from roadef_ray.problem.evaluation import evaluate
from roadef_ray.problem.instance import Instance, Model


def describe(model: Model) -> dict[str, Any]:
    facts: dict[str, Any] = {
        "sizes": {
            "processes": model.process_count,
            "machines": model.machine_count,
            "resources": model.resource_count,
            "services": model.service_count,
            "dependencies": len(model.dependencies),
            "neighbourhoods": len(np.unique(model.neighbourhood)),
            "locations": len(np.unique(model.location)),
            "balance_triples": len(model.balance),
        },
        "resources": [
            {
                "transient": bool(model.transient[resource]),
                "load_weight": int(model.load_weight[resource]),
                "required": int(model.requirement[:, resource].sum()),
                "capacity": int(model.capacity[:, resource].sum()),
                "safety_capacity": int(model.safety_capacity[:, resource].sum()),
            }
            for resource in range(model.resource_count)
        ],
        "lower_bound": lower_bound(model),
    }
    if isinstance(model, Instance):
        verdict = evaluate(model)
        facts["original"] = {
            "feasible": verdict.feasible,
            "cost": verdict.cost,
            "terms": verdict.terms,
        }
    return facts

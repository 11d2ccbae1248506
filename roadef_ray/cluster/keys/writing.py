"""From the model to the keys that would build it again, without the defaults."""

import functools
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from roadef_ray.cluster.amounts import exact_text
from roadef_ray.cluster.keys.groups import written_groups
from roadef_ray.cluster.model import ClusterModel, Nouns, Resource


def written(model: ClusterModel) -> dict[str, Any]:
    stated = [resource for resource in model.resources if resource.measures is None]
    measured = (stated[r.measures].name for r in model.resources if r.measures is not None)
    optional = {
        "survive": "strict" if model.is_strict else model.survive,
        "balance": list(model.balance or ()),
        "least_gain": model.least_gain and _percent(model.least_gain),
        "allow_downtime": model.allow_downtime,
        "reserved": _amounts(model.reserved, stated),
        "overcommit": _amounts(model.overcommit),
        "moves_at_once": _given(model.moves_at_once._asdict()),
        "prices": _amounts(model.prices),
        "measured": list(measured),
        "exported_at": model.exported_at and model.exported_at.isoformat(),
        "nouns": model.nouns != Nouns() and model.nouns._asdict(),
    }
    return {
        "goal": model.goal,
        "tolerance": _percent(model.tolerance),
        "ceiling": {
            r.name: _percent(share) for r, share in zip(stated, model.ceiling, strict=False)
        },
        **({} if model.max_moves is None else {"max_moves": model.max_moves}),
        **_given(optional),
        "resources": [resource.name for resource in stated],
        "machines": _machines(model, stated),
        "processes": _processes(model),
        **written_groups(model.groups, model.processes),
    }


def _machines(model: ClusterModel, stated: Sequence[Resource]) -> list[dict[str, Any]]:
    sizes = functools.cache(functools.partial(_sizes, stated))
    return [
        _given(
            {
                "name": m.name,
                "location": m.location,
                "neighbourhood": m.neighbourhood,
                "state": m.state != "open" and m.state,
                "labels": sorted(m.labels),
                "never_empty": m.never_empty,
            }
        )
        | sizes(m.size)
        for m in model.machines
    ]


def _processes(model: ClusterModel) -> list[dict[str, Any]]:
    sizes = functools.cache(functools.partial(_sizes, model.resources))
    return [
        _given(
            {
                "name": p.name,
                "machine": p.machine is not None and model.machines[p.machine].name,
                "service": p.service is not None and model.groups[p.service].name,
                "groups": [model.groups[group].name for group in p.groups],
                "prefers": sorted(p.prefers),
                "daemon": p.daemon,
                "needs": sorted(p.needs),
                "pinned": p.pinned,
                "released_by": sorted(p.released_by),
                "restart_needs": sorted(p.restart_needs),
                "switched_off": p.switched_off,
                "move_cost": p.move_cost != 1 and exact_text(Fraction(p.move_cost)),
                "move_downtime": p.move_downtime,
                "move_state": p.move_state,
                "own_labels": sorted(p.own_labels),
            }
        )
        | sizes(p.requirement)
        for p in model.processes
    ]


def _given(values: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value}


def _sizes(resources: Sequence[Resource], amounts: tuple[int, ...]) -> dict[str, str]:
    pairs = zip(resources, amounts, strict=False)
    return {each.name: exact_text(amount * each.unit, each.style) for each, amount in pairs}


def _amounts(values: Mapping[str, Fraction], resources: Sequence[Resource] = ()) -> dict[str, str]:
    styles = {resource.name: resource.style for resource in resources}
    return {name: exact_text(value, styles.get(name, "plain")) for name, value in values.items()}


def _percent(share: Fraction) -> str:
    return f"{exact_text(100 * share)}%"

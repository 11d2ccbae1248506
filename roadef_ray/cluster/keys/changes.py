"""The keys that flags can change in a cluster that is already read."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

from roadef_ray.basics.names import suggestion
from roadef_ray.basics.settings import SettingError
from roadef_ray.cluster import cells, picking
from roadef_ray.cluster.amounts import parse_share
from roadef_ray.cluster.goals.known import GOALS
from roadef_ray.cluster.keys.tables import by_plain_key, plain_key
from roadef_ray.cluster.model import AnyModel, ClusterModel, Process, changed

DOWNTIME = "downtime"


def aiming(
    model: AnyModel,
    goal: object,
    ceiling: object,
    max_moves: object,
    survive: object,
    balance: object,
) -> AnyModel:
    """`None` leaves a key as it is."""
    values: dict[str, Any] = {"ceiling": _ceiling(model, ceiling)}
    if goal is not None:
        values["goal"] = cells.at(("goal",), cells.choice(tuple(GOALS)), goal)
        values["goal_for_drains"] = None
    if max_moves is not None:
        values["max_moves"] = cells.at(("max_moves",), cells.count(0), max_moves)
    if survive is not None:
        is_strict = str(survive).strip().lower() == "strict"
        if not (is_strict or cells.is_flag(survive)):
            raise SettingError(("survive",), f"expected true, false or strict, found {survive!r}")
        values["survive"] = is_on = is_strict or cells.flag(survive)
        values["is_strict"] = is_on and (is_strict or model.is_strict or model.is_always_strict)
    if balance is not None:
        values["balance"] = resources_among(_stated(model), "balance", balance) or model.balance
    return changed(model, **values)


def draining(model: AnyModel, patterns: Iterable[str]) -> AnyModel:
    if not (wanted := _present(model, "drain", _listed(patterns))):
        return model
    chosen = picking.picked(model.machines, wanted, "drain")
    machines = tuple(
        machine._replace(state="drain") if number in chosen else machine
        for number, machine in enumerate(model.machines)
    )
    return changed(model, machines=machines, goal=model.goal_for_drains or model.goal)


def pinning(model: AnyModel, patterns: Iterable[str]) -> AnyModel:
    names = [each for name in _listed(patterns) for each in model.short_names.get(name, [name])]
    if not names:
        return model
    chosen = picking.picked(model.processes, _present(model, "pin", names), "pin")
    processes = tuple(
        process._replace(pinned=True, released_by=frozenset()) if number in chosen else process
        for number, process in enumerate(model.processes)
    )
    return changed(model, processes=processes)


def releasing(model: AnyModel, words: Iterable[str]) -> AnyModel:
    if not (given := frozenset().union(*map(cells.names, _listed(words)))):
        return model
    known = sorted({DOWNTIME}.union(*{process.released_by for process in model.processes}))
    for word in sorted(given.difference(known)):
        raise SettingError(
            ("release",), f"nothing is pinned for {word!r}; {suggestion(word, known)}"
        )

    def released(process: Process) -> Process:
        if (rest := process.released_by - given) == process.released_by:
            return process
        return process._replace(pinned=process.pinned and bool(rest), released_by=rest)

    allows = model.allow_downtime or DOWNTIME in given
    return changed(model, processes=tuple(map(released, model.processes)), allow_downtime=allows)


def resources_among(known: list[str], key: str, given: object) -> tuple[str, ...]:
    words = cells.at((key,), cells.names, given)
    if isinstance(given, list | tuple) and not set(map(plain_key, words)) <= set(known):
        words = frozenset().union(*map(cells.names, words))
    for name in sorted(set(map(plain_key, words)).difference(known)):
        raise SettingError((key,), f"unknown resource {name!r}; {suggestion(name, known)}")
    return tuple(name for name in known if name in map(plain_key, words))


def _stated(model: ClusterModel) -> list[str]:
    return [resource.name for resource in model.resources if resource.measures is None]


def _ceiling(model: ClusterModel, given: object) -> tuple[Fraction, ...]:
    """Real use has the ceiling of its resource."""
    shares = dict(zip(_stated(model), model.ceiling, strict=False))
    if isinstance(given, Mapping):
        for key, share in by_plain_key(given, ("ceiling",)).items():
            if key not in shares:
                raise SettingError(("ceiling", key), f"unknown resource; {suggestion(key, shares)}")
            shares[key] = cells.at(("ceiling", key), parse_share, share)
    elif given is not None:
        shares = dict.fromkeys(shares, cells.at(("ceiling",), parse_share, given))
    stated = list(shares.values())
    return (*stated, *(stated[r.measures] for r in model.resources if r.measures is not None))


def _listed(names: Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(map(str, names))


def _present(model: ClusterModel, key: str, names: list[str]) -> list[str]:
    """Else the message would offer a neighbour's name, as if this were a slip."""
    for name in (name for name in names if name in model.left_out):
        raise SettingError((key,), f"{name!r} is left out, as {model.left_out[name]}")
    return names

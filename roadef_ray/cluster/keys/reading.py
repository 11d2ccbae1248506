"""From the keys of a cluster file to the model."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any, get_args

from roadef_ray.basics.names import suggestion
from roadef_ray.basics.settings import SettingError
from roadef_ray.cluster import cells
from roadef_ray.cluster.amounts import parse_amount, parse_share
from roadef_ray.cluster.keys import capacities, changes, columns, gaps, prices, top_keys
from roadef_ray.cluster.keys.capacities import Measured
from roadef_ray.cluster.keys.groups import Groups, has_group_rules
from roadef_ray.cluster.keys.measures import check_move_costs
from roadef_ray.cluster.keys.spellings import check_names
from roadef_ray.cluster.keys.tables import Table
from roadef_ray.cluster.model import ClusterModel, Machine, Process, State, changed

_DEAREST_MOVE = 10**6
_NONE = frozenset[str]()


def read_model(keys: Mapping[str, Any]) -> ClusterModel:
    """`keys` has every argument of `Cluster`."""
    hosts, guests = Table("machines", keys["machines"]), Table("processes", keys["processes"])
    if not len(hosts):
        raise SettingError(("machines",), "expected at least one machine")
    is_listed = keys["resources"] is not None
    names = columns.resource_names(hosts, guests, keys["resources"])
    used = capacities.use_columns(names, keys["measured"])
    columns.settle_other_columns(hosts, guests, names, list(used), is_listed=is_listed)
    has_rules = has_group_rules(keys["services"], keys["groups"])
    may_be_older = (is_listed or guests.is_sheet) and not has_rules
    keyed = columns.with_true_keys(hosts, guests, names, may_be_older=may_be_older)

    reserved = capacities.read_reserved(keys["reserved"], names)
    overcommit = capacities.read_overcommit(keys["overcommit"], names)
    measured = [capacities.requested(name, hosts, guests, reserved, overcommit) for name in names]
    measured += [
        capacities.in_use(key, n, names, hosts, guests, reserved) for key, n in used.items()
    ]
    machines, listed_prices = _machines(hosts, measured), prices.read_prices(keys["prices"])
    named = Groups(keyed, keys["services"], keys["groups"])
    model = ClusterModel(
        resources=tuple(each.resource for each in measured),
        machines=prices.priced(machines, listed_prices),
        processes=_processes(keyed, machines, named, measured),
        groups=named.groups,
        reserved=reserved,
        overcommit=overcommit,
        moves_at_once=top_keys.read_pace(keys["moves_at_once"]),
        prices=listed_prices,
        tolerance=cells.at(("tolerance",), parse_share, keys["tolerance"]),
        least_gain=cells.at(("least_gain",), parse_share, keys["least_gain"]),
        ceiling=(Fraction(1),) * len(measured),
        allow_downtime=cells.at(("allow_downtime",), cells.flag, keys["allow_downtime"]),
        exported_at=cells.at(("exported_at",), cells.moment, keys["exported_at"]),
        nouns=top_keys.read_nouns(keys["nouns"]),
    )
    aim = (keys[key] for key in ("goal", "ceiling", "max_moves", "survive", "balance"))
    model = changes.aiming(model, *aim)

    check_move_costs(guests)
    gaps.check_missing_amounts(hosts, guests, names, machines, model.processes)
    gaps.check_missing_places(hosts, machines, model.groups)
    gaps.check_totals(hosts, guests, machines, model.processes)
    check_names(hosts, keyed, machines, model.processes, model.groups, named.declared)
    warnings = (
        *hosts.warnings,
        *guests.warnings,
        *named.warnings,
        *named.check_scopes(machines),
        *top_keys.check_shares(keys["tolerance"], model.ceiling),
        *top_keys.check_reserved(keys["reserved"] or {}, model.resources, machines),
        *top_keys.check_overcommit(keys["overcommit"] or {}),
        *prices.check_prices(machines, listed_prices),
    )
    return changed(model, key_warnings=warnings, warnings=tuple(map(str, warnings)))


def _rows_of(columns: list[list[int]], count: int) -> list[tuple[int, ...]]:
    """Equal rows share one tuple."""
    known: dict[tuple[int, ...], tuple[int, ...]] = {}
    return [known.setdefault(row, row) for row in zip(*columns, strict=True)] or [()] * count


def _machines(table: Table, measured: list[Measured]) -> tuple[Machine, ...]:
    return tuple(
        map(
            Machine,
            table.names(),
            _rows_of([each.capacities for each in measured], len(table)),
            table.parsed("location", cells.name),
            table.parsed("neighbourhood", cells.name),
            table.parsed("state", cells.choice(get_args(State)), "open"),
            table.parsed("labels", cells.names, _NONE),
            _rows_of([each.sizes for each in measured], len(table)),
            _rows_of([each.full for each in measured], len(table)),
            table.parsed("never_empty", cells.flag, False),
        )
    )


def _processes(
    table: Table, machines: tuple[Machine, ...], named: Groups, measured: list[Measured]
) -> tuple[Process, ...]:
    numbers = {machine.name: number for number, machine in enumerate(machines)}

    def machine(value: object) -> int:
        if (name := cells.name(value)) not in numbers:
            raise ValueError(f"unknown machine {name!r}; {suggestion(name, numbers)}")
        return numbers[name]

    labels = _NONE.union(*(each.labels for each in machines))

    def preferred(value: object) -> frozenset[str]:
        for label in sorted((wanted := cells.names(value)) - labels):
            raise ValueError(f"unknown label {label!r}; {suggestion(label, sorted(labels))}")
        return wanted

    processes = tuple(
        map(
            Process,
            table.names(),
            table.parsed("machine", machine),
            named.service,
            _rows_of([each.requirements for each in measured], len(table)),
            table.parsed("needs", cells.names, _NONE),
            table.parsed("pinned", cells.flag, False),
            table.parsed("move_cost", lambda value: _move_cost(value, table.decimal_comma), 1),
            named.memberships,
            table.parsed("prefers", preferred, _NONE),
            table.parsed("daemon", cells.flag, False),
            table.parsed("own_labels", cells.names, _NONE),
            table.parsed("released_by", cells.names, _NONE),
            table.parsed("restart_needs", cells.names, _NONE),
            table.parsed("move_downtime", cells.flag, False),
            table.parsed("move_state", cells.flag, False),
            table.parsed("switched_off", cells.flag, False),
        )
    )
    for row in (n for n, each in enumerate(processes) if each.daemon and each.machine is None):
        raise SettingError((table.title, row, "daemon"), "a daemon needs a machine")
    return processes


def _move_cost(value: object, decimal_comma: bool) -> Fraction | int:
    if (cost := parse_amount(value, decimal_comma=decimal_comma).value) > _DEAREST_MOVE:
        raise ValueError(f"expected at most {_DEAREST_MOVE:,}; pin a process that must stay")
    return int(cost) if cost.denominator == 1 else cost

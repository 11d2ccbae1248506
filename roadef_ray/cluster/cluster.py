"""A cluster as its operator describes it, checked once so that nothing later has to."""

import copy
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any, get_args

from roadef_ray.basics.names import lookalike, suggestion
from roadef_ray.basics.settings import SettingError
from roadef_ray.cluster import cells
from roadef_ray.cluster.amounts import exact_text, parse_amount, parse_share
from roadef_ray.cluster.model import Goal, Machine, Placement, Process, Service, State
from roadef_ray.cluster.tables import Table, measure, plain_key, resource_names

Rows = Iterable[Mapping[str, Any]]

_SERVICE_COUNTS = {"per_machine": 1, "spread": 0, "moves_at_once": 1}
_DEAREST_MOVE = 10**6


class Cluster:
    """Machines, processes and rules. The arguments are the keys of a cluster file."""

    def __init__(
        self,
        *,
        machines: Rows,
        processes: Rows = (),
        services: Mapping[str, Mapping[str, Any]] | None = None,
        resources: Iterable[str] | None = None,
        goal: str = "even",
        tolerance: object = "5%",
        ceiling: object = "100%",
        max_moves: int | None = None,
    ) -> None:
        hosts, guests = Table("machines", machines), Table("processes", processes)
        if not len(hosts):
            raise SettingError(("machines",), "expected at least one machine")
        measured = [measure(n, hosts, guests) for n in resource_names(hosts, guests, resources)]
        self.resources = tuple(resource for resource, _, _ in measured)
        self.machines = _machines(hosts, [capacities for _, capacities, _ in measured])

        numbers: dict[str, int] = {}
        service = guests.parsed(
            "service", lambda v: numbers.setdefault(cells.name(v), len(numbers))
        )
        self.services = _services(services, numbers)
        self.processes = _processes(guests, self.machines, service, [row[2] for row in measured])

        self.tolerance = cells.at(("tolerance",), parse_share, tolerance)
        self.ceiling = (Fraction(1),) * len(self.resources)
        self.goal: Goal = "even"
        self.max_moves: int | None = None
        self._aim(goal, ceiling, max_moves)
        # The files that it was read from.
        self.sources: tuple[str, ...] = ()

    def replace(
        self,
        *,
        goal: str | None = None,
        ceiling: object = None,
        max_moves: int | None = None,
        drain: Iterable[str] = (),
        pin: Iterable[str] = (),
    ) -> "Cluster":
        """Return a copy with another aim, or with more machines drained or processes pinned."""
        changed = copy.copy(self)
        changed._aim(goal, ceiling, max_moves)
        changed.machines = _with(self.machines, "drain", drain, state="drain")
        changed.processes = _with(self.processes, "pin", pin, pinned=True)
        return changed

    def placed(self, placement: Placement) -> "Cluster":
        """Return a copy whose processes are on these machines."""
        changed = copy.copy(self)
        changed.processes = tuple(
            process if process.machine == machine else process._replace(machine=machine)
            for process, machine in zip(self.processes, placement, strict=True)
        )
        return changed

    @property
    def placement(self) -> Placement:
        return [process.machine for process in self.processes]

    def as_mapping(self) -> dict[str, Any]:
        """The arguments that would build it again, without the defaults."""
        texts: dict[tuple[int, ...], dict[str, str]] = {}

        def row(thing: Any, amounts: tuple[int, ...], **rest: Any) -> dict[str, Any]:
            if amounts not in texts:
                pairs = zip(self.resources, amounts, strict=True)
                texts[amounts] = {r.name: exact_text(n * r.unit, r.style) for r, n in pairs}
            return {"name": thing.name} | {k: v for k, v in rest.items() if v} | texts[amounts]

        machines = [
            row(
                m,
                m.capacity,
                location=m.location,
                neighbourhood=m.neighbourhood,
                state=m.state != "open" and m.state,
                labels=sorted(m.labels),
            )
            for m in self.machines
        ]
        processes = [
            row(
                p,
                p.requirement,
                machine=p.machine is not None and self.machines[p.machine].name,
                service=p.service is not None and self.services[p.service].name,
                needs=sorted(p.needs),
                pinned=p.pinned,
                move_cost=p.move_cost != 1 and exact_text(Fraction(p.move_cost)),
            )
            for p in self.processes
        ]
        ceilings = zip(self.resources, self.ceiling, strict=True)
        return {
            "goal": self.goal,
            "tolerance": f"{exact_text(100 * self.tolerance)}%",
            "ceiling": {each.name: f"{exact_text(100 * share)}%" for each, share in ceilings},
            **({} if self.max_moves is None else {"max_moves": self.max_moves}),
            "resources": [resource.name for resource in self.resources],
            "machines": machines,
            "processes": processes,
            "services": self._service_rules(),
        }

    def __repr__(self) -> str:
        return f"<Cluster: {len(self.processes):,} processes, {len(self.machines):,} machines>"

    def _service_rules(self) -> dict[str, dict[str, Any]]:
        used, rules = {process.service for process in self.processes}, {}
        for number, service in enumerate(self.services):
            usual = Service(service.name)
            given = {k: v for k, v in service._asdict().items() if v != getattr(usual, k)}
            if service.depends_on:
                given["depends_on"] = [self.services[other].name for other in service.depends_on]
            if given or number not in used:
                rules[service.name] = given
        return rules

    def _aim(self, goal: object, ceiling: object, max_moves: object) -> None:
        if goal is not None:
            self.goal = cells.at(("goal",), cells.choice(get_args(Goal)), goal)
        if max_moves is not None:
            self.max_moves = cells.at(("max_moves",), cells.count(0), max_moves)
        shares = {r.name: share for r, share in zip(self.resources, self.ceiling, strict=True)}
        if isinstance(ceiling, Mapping):
            for key, share in ceiling.items():
                if plain_key(key) not in shares:
                    cause = f"unknown resource; {suggestion(str(key), shares)}"
                    raise SettingError(("ceiling", str(key)), cause)
                shares[plain_key(key)] = cells.at(("ceiling", str(key)), parse_share, share)
        elif ceiling is not None:
            shares = dict.fromkeys(shares, cells.at(("ceiling",), parse_share, ceiling))
        self.ceiling = tuple(shares.values())


def _rows_of(columns: list[list[int]], count: int) -> list[tuple[int, ...]]:
    """Equal rows share one tuple."""
    known: dict[tuple[int, ...], tuple[int, ...]] = {}
    return [known.setdefault(row, row) for row in zip(*columns, strict=True)] or [()] * count


def _machines(table: Table, capacities: list[list[int]]) -> tuple[Machine, ...]:
    return tuple(
        map(
            Machine,
            table.names(),
            _rows_of(capacities, len(table)),
            table.parsed("location", cells.name),
            table.parsed("neighbourhood", cells.name),
            table.parsed("state", cells.choice(get_args(State)), "open"),
            table.parsed("labels", cells.names, frozenset()),
        )
    )


def _processes(
    table: Table, machines: tuple[Machine, ...], service: list[int | None], sizes: list[list[int]]
) -> tuple[Process, ...]:
    numbers = {machine.name: number for number, machine in enumerate(machines)}

    def machine(value: object) -> int:
        if (name := cells.name(value)) not in numbers:
            raise ValueError(f"unknown machine {name!r}; {suggestion(name, numbers)}")
        return numbers[name]

    return tuple(
        map(
            Process,
            table.names(),
            table.parsed("machine", machine),
            service,
            _rows_of(sizes, len(table)),
            table.parsed("needs", cells.names, frozenset()),
            table.parsed("pinned", cells.flag, False),
            table.parsed("move_cost", lambda value: _move_cost(value, table.decimal_comma), 1),
        )
    )


def _move_cost(value: object, decimal_comma: bool) -> Fraction | int:
    if (cost := parse_amount(value, decimal_comma=decimal_comma).value) > _DEAREST_MOVE:
        raise ValueError(f"expected at most {_DEAREST_MOVE:,}; pin a process that must stay")
    return int(cost) if cost.denominator == 1 else cost


def _services(given: object, numbers: dict[str, int]) -> tuple[Service, ...]:
    if not isinstance(given := given or {}, Mapping):
        raise SettingError(("services",), "expected names with rules, as in web: {spread: 2}")
    rules = {cells.at(("services",), cells.name, key): value or {} for key, value in given.items()}
    for name in [name for name in rules if name not in numbers]:
        if meant := lookalike(name, (each for each in numbers if each not in rules), 0.6):
            cause = f"no process has this service; did you mean {meant!r}? If not, list that too"
            raise SettingError(("services", name), cause)
        numbers[name] = len(numbers)
    return tuple(_service(name, rules.get(name, {}), numbers) for name in numbers)


def _service(name: str, rules: object, numbers: dict[str, int]) -> Service:
    if not isinstance(rules, Mapping):
        raise SettingError(("services", name), "expected rules, as in {per_machine: 1}")
    fields: dict[str, Any] = {}
    for spelling, value in rules.items():
        key, place = plain_key(spelling), ("services", name, str(spelling))
        if key == "depends_on":
            wanted = [value] if isinstance(value, str) and value in numbers else value
            needed = sorted(cells.at(place, cells.names, wanted) - {name})
            for other in needed:
                if other not in numbers:
                    cause = f"unknown service {other!r}; {suggestion(other, numbers)}"
                    raise SettingError(place, cause)
            fields[key] = tuple(numbers[other] for other in needed)
        elif key not in _SERVICE_COUNTS:
            raise SettingError(place, f"unknown key; {suggestion(key, Service._fields[1:])}")
        elif value is not None:
            fields[key] = cells.at(place, cells.count(_SERVICE_COUNTS[key]), value)
    return Service(name, **fields)


def _with(things: tuple[Any, ...], verb: str, names: Iterable[str], **change: Any) -> Any:
    if not (wanted := {names} if isinstance(names, str) else set(map(str, names))):
        return things
    known = [thing.name for thing in things]
    for name in sorted(wanted.difference(known)):
        raise SettingError((verb,), f"unknown name {name!r}; {suggestion(name, known)}")
    return tuple(thing._replace(**change) if thing.name in wanted else thing for thing in things)

"""A cluster as its operator describes it, checked once so that nothing later has to."""

import copy
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, get_args

from roadef_ray.basics.names import suggestion
from roadef_ray.basics.settings import SettingError
from roadef_ray.cluster import cells, columns
from roadef_ray.cluster.amounts import exact_text, parse_amount, parse_share
from roadef_ray.cluster.doubts import gaps, top_keys
from roadef_ray.cluster.doubts.doubt import Doubt
from roadef_ray.cluster.doubts.spellings import doubt_names
from roadef_ray.cluster.groups import Groups, has_group_rules, written_groups
from roadef_ray.cluster.lines import Lines
from roadef_ray.cluster.measures import doubt_move_costs, measure
from roadef_ray.cluster.model import Goal, Machine, Placement, Process, State
from roadef_ray.cluster.rules import capacity
from roadef_ray.cluster.rules import moves_at_once as pacing
from roadef_ray.cluster.rules.book import Rulebook
from roadef_ray.cluster.tables import Table, by_plain_key

if TYPE_CHECKING:
    from roadef_ray.cluster.files.kubernetes.export import KubernetesExport
    from roadef_ray.cluster.files.proxmox.export import ProxmoxExport

Rows = Iterable[Mapping[str, Any]]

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
        groups: Mapping[str, Mapping[str, Any]] | None = None,
        reserved: Mapping[str, object] | None = None,
        overcommit: Mapping[str, object] | None = None,
        moves_at_once: Mapping[str, int] | None = None,
        survive: bool = False,
    ) -> None:
        hosts, guests = Table("machines", machines), Table("processes", processes)
        if not len(hosts):
            raise SettingError(("machines",), "expected at least one machine")
        names = columns.resource_names(hosts, guests, resources)
        columns.settle_other_columns(hosts, guests, names, is_listed=resources is not None)
        has_extras = resources is not None or guests.is_sheet
        may_be_older = has_extras and not has_group_rules(services, groups)
        keyed = columns.with_true_keys(hosts, guests, names, may_be_older=may_be_older)
        self.reserved = capacity.read_reserved(reserved, names)
        self.overcommit = capacity.read_overcommit(overcommit, names)
        measured = [
            capacity.usable(*measure(name, hosts, guests), self.reserved, self.overcommit)
            for name in names
        ]
        self.resources = tuple(each.resource for each in measured)
        self.machines = _machines(hosts, measured)
        named = Groups(keyed, services, groups)
        self.groups = named.groups
        self.processes = _processes(keyed, self.machines, named, measured)
        self.moves_at_once = pacing.read_pace(moves_at_once)
        self.tolerance = cells.at(("tolerance",), parse_share, tolerance)
        self.ceiling = (Fraction(1),) * len(self.resources)
        self.goal: Goal = "even"
        self.max_moves: int | None = None
        self.survive = False
        self._aim(goal, ceiling, max_moves, survive)

        doubt_move_costs(guests)
        gaps.doubt_missing_amounts(hosts, guests, names, self.machines, self.processes)
        gaps.doubt_missing_places(hosts, self.machines, self.groups)
        gaps.doubt_totals(hosts, guests, self.machines, self.processes)
        doubt_names(hosts, keyed, self.machines, self.processes, self.groups, named.declared)
        self.doubts: tuple[Doubt, ...] = (
            *hosts.doubts,
            *guests.doubts,
            *named.doubts,
            *top_keys.doubt_shares(tolerance, self.ceiling),
            *top_keys.doubt_reserved(reserved or {}, self.resources, self.machines),
            *top_keys.doubt_overcommit(overcommit or {}),
        )
        # The files that it was read from.
        self.sources: tuple[str, ...] = ()
        # What its reader guessed or ignored; and what an export held, lacked and had pinned.
        self.warnings: tuple[str, ...] = tuple(map(str, self.doubts))
        self.notes: tuple[str, ...] = ()
        self.pin_reasons: Mapping[str, str] = {}
        # The export that it was made from, which a script is written against.
        self.export: ProxmoxExport | KubernetesExport | None = None

    @cached_property
    def rules(self) -> Rulebook:
        return Rulebook(self)

    @cached_property
    def lines(self) -> Lines:
        return Lines(self)

    def replace(
        self,
        *,
        goal: str | None = None,
        ceiling: object = None,
        max_moves: int | None = None,
        drain: Iterable[str] = (),
        pin: Iterable[str] = (),
        survive: bool | None = None,
    ) -> "Cluster":
        """Return a copy with another aim, or with more machines drained or processes pinned."""
        changed = self._copy_without("rules", "lines")
        changed._aim(goal, ceiling, max_moves, survive)
        changed.machines = _with(self.machines, "drain", drain, state="drain")
        changed.processes = _with(self.processes, "pin", pin, pinned=True)
        return changed

    def placed(self, placement: Placement) -> "Cluster":
        """Return a copy whose processes are on these machines."""
        changed = self._copy_without("lines")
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
                m.size,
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
                service=p.service is not None and self.groups[p.service].name,
                groups=[self.groups[group].name for group in p.groups],
                prefers=sorted(p.prefers),
                daemon=p.daemon,
                needs=sorted(p.needs),
                pinned=p.pinned,
                move_cost=p.move_cost != 1 and exact_text(Fraction(p.move_cost)),
            )
            for p in self.processes
        ]
        optional = {
            "survive": self.survive,
            "reserved": capacity.written(self.reserved, self.resources),
            "overcommit": capacity.written(self.overcommit),
            "moves_at_once": {k: v for k, v in self.moves_at_once._asdict().items() if v},
        }
        ceilings = zip(self.resources, self.ceiling, strict=True)
        return {
            "goal": self.goal,
            "tolerance": f"{exact_text(100 * self.tolerance)}%",
            "ceiling": {each.name: f"{exact_text(100 * share)}%" for each, share in ceilings},
            **({} if self.max_moves is None else {"max_moves": self.max_moves}),
            **{key: value for key, value in optional.items() if value},
            "resources": [resource.name for resource in self.resources],
            "machines": machines,
            "processes": processes,
            **written_groups(self.groups, self.processes),
        }

    def __repr__(self) -> str:
        return f"<Cluster: {len(self.processes):,} processes, {len(self.machines):,} machines>"

    def _copy_without(self, *cached: str) -> "Cluster":
        changed = copy.copy(self)
        for name in cached:
            vars(changed).pop(name, None)
        return changed

    def _aim(self, goal: object, ceiling: object, max_moves: object, survive: object) -> None:
        if survive is not None:
            self.survive = cells.at(("survive",), cells.flag, survive)
        if goal is not None:
            self.goal = cells.at(("goal",), cells.choice(get_args(Goal)), goal)
        if max_moves is not None:
            self.max_moves = cells.at(("max_moves",), cells.count(0), max_moves)
        shares = {r.name: share for r, share in zip(self.resources, self.ceiling, strict=True)}
        if isinstance(ceiling, Mapping):
            for key, share in by_plain_key(ceiling, ("ceiling",)).items():
                if key not in shares:
                    cause = f"unknown resource; {suggestion(key, shares)}"
                    raise SettingError(("ceiling", key), cause)
                shares[key] = cells.at(("ceiling", key), parse_share, share)
        elif ceiling is not None:
            shares = dict.fromkeys(shares, cells.at(("ceiling",), parse_share, ceiling))
        self.ceiling = tuple(shares.values())


def _rows_of(columns: list[list[int]], count: int) -> list[tuple[int, ...]]:
    """Equal rows share one tuple."""
    known: dict[tuple[int, ...], tuple[int, ...]] = {}
    return [known.setdefault(row, row) for row in zip(*columns, strict=True)] or [()] * count


def _machines(table: Table, measured: list[capacity.Measured]) -> tuple[Machine, ...]:
    return tuple(
        map(
            Machine,
            table.names(),
            _rows_of([each.capacities for each in measured], len(table)),
            table.parsed("location", cells.name),
            table.parsed("neighbourhood", cells.name),
            table.parsed("state", cells.choice(get_args(State)), "open"),
            table.parsed("labels", cells.names, frozenset()),
            _rows_of([each.sizes for each in measured], len(table)),
        )
    )


def _processes(
    table: Table, machines: tuple[Machine, ...], named: Groups, measured: list[capacity.Measured]
) -> tuple[Process, ...]:
    numbers = {machine.name: number for number, machine in enumerate(machines)}

    def machine(value: object) -> int:
        if (name := cells.name(value)) not in numbers:
            raise ValueError(f"unknown machine {name!r}; {suggestion(name, numbers)}")
        return numbers[name]

    labels = frozenset().union(*(each.labels for each in machines))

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
            table.parsed("needs", cells.names, frozenset()),
            table.parsed("pinned", cells.flag, False),
            table.parsed("move_cost", lambda value: _move_cost(value, table.decimal_comma), 1),
            named.memberships,
            table.parsed("prefers", preferred, frozenset()),
            table.parsed("daemon", cells.flag, False),
        )
    )
    for row in (n for n, each in enumerate(processes) if each.daemon and each.machine is None):
        raise SettingError((table.title, row, "daemon"), "a daemon needs a machine")
    return processes


def _move_cost(value: object, decimal_comma: bool) -> Fraction | int:
    if (cost := parse_amount(value, decimal_comma=decimal_comma).value) > _DEAREST_MOVE:
        raise ValueError(f"expected at most {_DEAREST_MOVE:,}; pin a process that must stay")
    return int(cost) if cost.denominator == 1 else cost


def _with(things: tuple[Any, ...], verb: str, names: Iterable[str], **change: Any) -> Any:
    if not (wanted := {names} if isinstance(names, str) else set(map(str, names))):
        return things
    known = [thing.name for thing in things]
    for name in sorted(wanted.difference(known)):
        raise SettingError((verb,), f"unknown name {name!r}; {suggestion(name, known)}")
    return tuple(thing._replace(**change) if thing.name in wanted else thing for thing in things)

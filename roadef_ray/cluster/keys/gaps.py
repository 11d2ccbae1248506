"""Cells that are empty where a value looks forgotten, and rows that look like totals."""

import re
from collections.abc import Sequence

from roadef_ray.cluster import cells
from roadef_ray.cluster.keys.tables import Table
from roadef_ray.cluster.model import Group, Machine, Process
from roadef_ray.cluster.warnings import InputWarning, and_more, listed, quoted

_TOTAL = re.compile(
    r"\W*((grand|sub|cluster)\W?)?(totals?|totale|sum|summe|somme|gesamt\w*|average|avg|mean|σ|∑)"  # noqa: RUF001
    r"(\W*|[\s:(].*)|all|overall",
    re.IGNORECASE,
)
# A last row that equals the sum of fewer is too often chance: 64, 64 and 128.
_FEWEST_SUMMED = 3
_RULES_BY_KEY = {"location": {"spread", "per_location"}, "neighbourhood": {"depends_on"}}


def check_missing_amounts(
    hosts: Table,
    guests: Table,
    resources: Sequence[str],
    machines: Sequence[Machine],
    processes: Sequence[Process],
) -> None:
    """A missing amount counts as 0. That is meant where only some have a resource, as with GPUs."""
    blanks = [{key: _blank_rows(table, key) for key in resources} for table in (hosts, guests)]
    on_hosts, on_guests = (_without_any(each) for each in blanks)
    for number, key in enumerate(resources):
        lacking, unsized = blanks[0][key], blanks[1][key]
        if len(unsized) == len(guests):
            continue
        is_usual, is_everywhere = 2 * len(unsized) < len(guests), not lacking
        needed = {p.machine for p in processes if p.requirement[number]} if lacking else set()
        is_odd = 2 * len(lacking) < len(hosts)
        for row in lacking:
            if row in needed or (is_usual and (is_odd or hosts.has_cell(row, key))):
                on_hosts.setdefault(row, {})[key] = None
        for row in unsized if is_usual or is_everywhere else ():
            if (is_usual and is_everywhere) or guests.has_cell(row, key):
                on_guests.setdefault(row, {})[key] = None
    _check_zeros(hosts, machines, on_hosts)
    _check_zeros(guests, processes, {n: k for n, k in on_guests.items() if not processes[n].daemon})


def check_missing_places(
    hosts: Table, machines: Sequence[Machine], groups: Sequence[Group]
) -> None:
    rules = {key for group in groups for key in group.rules}
    meanings = {
        "location": "counts as a location of its own",
        "neighbourhood": "shares one with all that have none",
    }
    for key, meaning in meanings.items():
        rows = [row for row, machine in enumerate(machines) if getattr(machine, key) is None]
        if rules & _RULES_BY_KEY[key] and 0 < len(rows) < len(machines):
            cause = f"{quoted(machines[rows[0]].name)} has none, and {meaning}{and_more(rows)}"
            hosts.warn(rows[0], key, cause)


def check_totals(
    hosts: Table, guests: Table, machines: Sequence[Machine], processes: Sequence[Process]
) -> None:
    """Totals are read as a huge empty machine, or as a huge process that has none."""
    in_use = {process.machine for process in processes}
    empty = [row for row in range(len(machines)) if row not in in_use]
    unplaced = [row for row, p in enumerate(processes) if p.machine is None and None in in_use]
    _check_totals(hosts, machines, [machine.size for machine in machines], empty)
    _check_totals(guests, processes, [process.requirement for process in processes], unplaced)


def _check_totals(
    table: Table,
    things: Sequence[Machine | Process],
    amounts: list[tuple[int, ...]],
    suspects: list[int],
) -> None:
    rows = [row for row in suspects if _TOTAL.fullmatch(things[row].name)]
    is_last = suspects[-1:] == [len(table) - 1] and len(table) > _FEWEST_SUMMED
    if not rows and table.is_sheet and is_last and any(amounts[-1]):
        sums = (sum(each[n] for each in amounts) for n in range(len(amounts[-1])))
        if all(total == 2 * last for total, last in zip(sums, amounts[-1], strict=True)):
            rows = suspects[-1:]
    if rows:
        cause = f"looks like a row of totals, but is read as one of the {table.title}"
        table.warn(rows[0], "name", f"{quoted(things[rows[0]].name)} {cause}{and_more(rows)}")


def _blank_rows(table: Table, key: str) -> list[int]:
    column = table.column(key)
    return [n for n, v in enumerate(column) if (type(v) is not str or not v) and cells.is_blank(v)]


def _without_any(blanks: dict[str, list[int]]) -> dict[int, dict[str, None]]:
    rows = set.intersection(*map(set, blanks.values())) if blanks else ()
    return {row: dict.fromkeys(blanks) for row in rows}


def _check_zeros(
    table: Table, things: Sequence[Machine | Process], missing: dict[int, dict[str, None]]
) -> None:
    if missing:
        row = min(missing)
        cause = f"{quoted(things[row].name)} has no {listed(missing[row])}, which counts as 0"
        hint = f"; write 0 if that is meant{and_more(missing)}"
        table.warnings.append(InputWarning((table.title, row), cause + hint))

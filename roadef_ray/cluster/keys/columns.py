"""Which columns are resources, which are keys, and which are ignored."""

import re
from collections.abc import Sequence

from roadef_ray.basics.names import lookalike, near_miss, suggestion
from roadef_ray.basics.settings import SettingError
from roadef_ray.cluster import cells
from roadef_ray.cluster.amounts import is_amount
from roadef_ray.cluster.keys.tables import (
    HEADER,
    KEYS,
    LATER_KEYS,
    MOST,
    RARE_KEYS,
    USUAL_KEYS,
    Table,
    is_unnamed,
    plain_key,
)
from roadef_ray.cluster.warnings import InputWarning, listed, quoted

# Columns for people. Nobody expects a plan to heed them.
_REMARK = re.compile(r"(note|comment|remark)s?|description|owner")
# Both tables may have numbers under these headers, but they are never, or hardly ever, amounts.
_IDENTIFIER = re.compile(r"#|(vm_?)?id|index|n[or]\.?|row|serial")
_ATTRIBUTE = re.compile(
    r"\w+_id|number|priority|port|vlan|rack|zone|site|tier|year|version|generation"
)
_NO_RESOURCES = frozenset(KEYS["processes"]).difference(LATER_KEYS)
_TOP_KEYS = ("reserved", "overcommit", "moves_at_once", "ceiling", "survive")


def resource_names(machines: Table, processes: Table, given: object) -> list[str]:
    others = [key for key in machines.first_row if key not in KEYS["machines"]]
    names = _found(machines, processes, others) if given is None else _listed(given, others)
    if len(names) > MOST["resources"]:
        raise SettingError(("resources",), f"expected at most {MOST['resources']}; list them")
    for table in (machines, processes):
        table.settle_decimal_mark(names)
    return names


def settle_other_columns(
    machines: Table,
    processes: Table,
    resources: Sequence[str],
    uses: Sequence[str],
    *,
    is_listed: bool,
) -> None:
    """Refuse what is neither key nor resource, or say that it is ignored."""
    shared = machines.first_row.keys() & processes.first_row.keys()
    for table in (machines, processes):
        valid = [*USUAL_KEYS[table.title], *resources]
        allowed = {*valid, *KEYS[table.title], *(uses if table is processes else ())}
        others = [key for key in table.first_row if key not in allowed]
        for key in others:
            is_extra = is_listed or table.is_sheet or (key in shared and _is_no_amount(table, key))
            is_extra |= key in _NO_RESOURCES and all(map(is_amount, table.filled(key)))
            _refuse_slip(table, key, resources, is_extra=is_extra)
        _check_ignored(table, [key for key in others if _may_matter(table, key)], valid)
    if processes.is_sheet and len(processes) and not set(resources) & set(processes.first_row):
        known = ", ".join(resources) or "none"
        cause = f"expected a column for a resource of the machines ({known})"
        raise SettingError(("processes", HEADER), cause)
    _check_unused(machines, processes, resources)


def with_true_keys(
    machines: Table, processes: Table, resources: Sequence[str], *, may_be_older: bool
) -> Table:
    """The processes without the columns that have a later key's name and another meaning."""
    others = list(resources)
    for key in (key for key in LATER_KEYS if key in processes.first_row and key not in resources):
        if may_be_older and (cause := _other_meaning(key, processes.filled(key), machines)):
            processes.warn(processes.first_row[key], key, f"is ignored, as {cause}")
            others.append(key)
    return processes.without(set(others).intersection(LATER_KEYS))


def _listed(given: object, others: list[str]) -> list[str]:
    wanted = given if isinstance(given, list | tuple) else [given]
    names = [plain_key(cells.at(("resources",), cells.name, each)) for each in wanted]
    for name in (name for name in names if name not in others):
        cause = f"the machines have no {name!r}; {suggestion(name, others)}"
        raise SettingError(("resources",), cause)
    return list(dict.fromkeys(names))


def _found(machines: Table, processes: Table, others: list[str]) -> list[str]:
    names = []
    for key in (key for key in others if key not in _NO_RESOURCES):
        if key not in processes.first_row:
            names += [key] * _is_spare(machines, key)
        elif not (_is_no_amount(machines, key) and _is_no_amount(processes, key)):
            names.append(key)
            if _ATTRIBUTE.fullmatch(key) or is_unnamed(key):
                cause = "is read as a resource; if it is none, list the `resources`"
                machines.warn(machines.first_row[key], key, cause)
    return names


def _is_no_amount(table: Table, key: str) -> bool:
    """Whether a column that both tables have is something else than a resource."""
    if is_unnamed(key):
        # The index that pandas and R write.
        return key.endswith(("_0", "_1")) or not table.filled(key)
    if _REMARK.fullmatch(key) or key in LATER_KEYS:
        values = table.filled(key)
        return not values or not all(map(is_amount, set(map(str, values))))
    return bool(_IDENTIFIER.fullmatch(key))


def _is_spare(machines: Table, key: str) -> bool:
    """Whether a column that no process uses is a resource, and not a remark or a slip."""
    column = machines.column(key)
    row = next((n for n, value in enumerate(column) if not cells.is_blank(value)), None)
    if row is None:
        return False
    absent = [
        other
        for other in dict.fromkeys([*USUAL_KEYS["machines"], *machines.first_row])
        if machines.first_row.get(other, 0) <= row or other in KEYS["machines"]
        if cells.is_blank(machines.column(other)[row])
    ]
    try:
        machines.amounts(key)
    except SettingError:
        return False
    return not lookalike(key, absent)


def _refuse_slip(table: Table, key: str, resources: Sequence[str], *, is_extra: bool) -> None:
    """Even among extra columns, one that looks like a slip is refused."""
    row, valid = table.first_row[key], [*KEYS[table.title], *resources]
    place, given = (table.title, row, key), table.keys_of(row)
    if not table.is_sheet and table.column(key)[row] is None:
        before = given[given.index(key) - 1]
        if key[0].isdigit() and before in (*resources, "move_cost"):
            whole = f"{table.column(before)[row]},{key}"
            cause = f"inside {{}} a comma ends a value, which cuts {whole} in two"
            raise SettingError((table.title, row, before), f"{cause}; write it without a comma")
        if ":" in key and key.partition(":")[0] in valid:
            raise SettingError(place, "expected a space after the colon")
    unlikely = (*given, *LATER_KEYS, *RARE_KEYS[table.title])
    if not is_extra or lookalike(key, (k for k in valid if k not in unlikely)):
        hint = "if it is neither a slip nor a resource, list the `resources`"
        if key in _TOP_KEYS:
            hint = "this key belongs at the top of the file"
        raise SettingError(place, f"unknown key; {suggestion(key, valid)}; {hint}")


def _may_matter(table: Table, key: str) -> bool:
    """A number among the remarks may be the end of an amount that a comma cut off."""
    values = table.filled(key)
    if _REMARK.fullmatch(key):
        return any(is_amount(text) for text in set(map(str, values)) if text[0].isdigit())
    return bool(values)


def _check_ignored(table: Table, keys: list[str], valid: list[str]) -> None:
    absent, rest = [key for key in valid if key not in table.first_row], []
    for key in keys:
        if key in _TOP_KEYS:
            cause = "is ignored here; as a rule, this key belongs at the top of the file"
            table.warn(table.first_row[key], key, cause)
        elif meant := near_miss(key, absent):
            table.warn(table.first_row[key], key, f"is ignored; did you mean {meant!r}?")
        else:
            rest.append(key)
    if rest:
        cause = f"ignored, as neither a key nor a resource: {listed(rest)}"
        table.warnings.append(InputWarning((table.title, table.first_row[rest[0]]), cause))


def _check_unused(machines: Table, processes: Table, resources: Sequence[str]) -> None:
    unused = [name for name in resources if all(map(cells.is_blank, processes.column(name)))]
    for key in (key for key in unused if key in _TOP_KEYS):
        cause = "is read as a resource; as a rule, this key belongs at the top of the file"
        machines.warn(machines.first_row[key], key, cause)
    if len(processes) and (rest := [name for name in unused if name not in _TOP_KEYS]):
        cause = f"no process has an amount of {listed(rest)}, so it limits nothing"
        machines.warnings.append(InputWarning(("machines", machines.first_row[rest[0]]), cause))


def _other_meaning(key: str, values: list[object], machines: Table) -> str | None:
    """Why these values cannot be meant as the key, if they cannot."""
    if not any(values):
        return None
    if key == "groups":
        return "no rule is for groups; to have it read, add `groups: {}` at the top of the file"
    if key == "daemon":
        odd = next((value for value in values if not cells.is_flag(value)), None)
        return None if odd is None else f"{quoted(odd)} is neither true nor false"
    labels = frozenset().union(*machines.parsed("labels", cells.names, frozenset()))
    distinct = {str(value): value for value in values}.values()
    words = {word for value in distinct if cells.is_names(value) for word in cells.names(value)}
    if words & labels or any(lookalike(word, labels) for word in sorted(words)[:100]):
        return None
    return f"no machine has a label such as {quoted(min(words, default=values[0]))}"

"""Services and groups, which share one set of names, and the keys of their rules."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from roadef_ray.basics.names import lookalike, near_miss, suggestion
from roadef_ray.basics.settings import SettingError
from roadef_ray.cluster import cells
from roadef_ray.cluster.keys.tables import Table, by_plain_key, plain_key
from roadef_ray.cluster.model import Group, Machine, Process
from roadef_ray.cluster.rules.book import TALLIES
from roadef_ray.cluster.rules.forms import Key
from roadef_ray.cluster.warnings import InputWarning, and_more, quoted

GROUP_KEYS = {rule.name: rule.key for rule in TALLIES} | {"moves_at_once": Key(cells.count(1))}

_SECTIONS = {"services": "service", "groups": "group"}
# A service with no other keys than these may be from a file that knew no groups.
_FIRST_KEYS = frozenset({"per_machine", "spread", "depends_on", "moves_at_once"})
# How alike a listed name without a process and an unlisted one must be, to be taken for a slip.
_SLIP = 0.6
# Comparing names is slow, and where this many are unknown they are no slips of the fingers.
_MOST_SLIPS = 50


class Groups:
    """Reads them from the processes' columns, and from the two sections of rules."""

    def __init__(self, processes: Table, services: object, groups: object) -> None:
        self._numbers: dict[str, int] = {}
        self.warnings: list[InputWarning] = []
        sections = {
            "services": _section("services", services),
            "groups": _section("groups", groups),
        }
        self.declared = {*sections["services"], *sections["groups"]}
        self.service = processes.parsed("service", lambda value: self._number(cells.name(value)))
        self._services = {*self._numbers, *sections["services"]}
        self.memberships = processes.parsed("groups", self._numbered, ())
        self._add_those_without_members(sections)
        rules: dict[str, dict[str, Any]] = {name: {} for name in self._numbers}
        for title, section in sections.items():
            for name, given in section.items():
                self._read_rules((title, name), given, rules[name])
        self.groups = tuple(Group(name, name in self._services, rules[name]) for name in rules)
        self._check_those_without_rules()

    def check_scopes(self, machines: Sequence[Machine]) -> Iterator[InputWarning]:
        offered = {
            label.partition("=")[0] for each in machines for label in each.labels if "=" in label
        }
        unknown = [
            (("services" if group.is_service else "groups", group.name, key), label)
            for group in self.groups
            for key, value in group.rules.items()
            for scope in GROUP_KEYS[key].scopes(value)
            if (label := scope.removeprefix("label:")) != scope and label not in offered
        ]
        for place, label in unknown[:1]:
            yield InputWarning(place, f"no machine has a label {label}=VALUE{and_more(unknown)}")

    def _number(self, name: str) -> int:
        return self._numbers.setdefault(name, len(self._numbers))

    def _numbered(self, value: object) -> tuple[int, ...]:
        is_one = isinstance(value, str) and (value in self.declared or value in self._services)
        return tuple(sorted(map(self._number, sorted(cells.names([value] if is_one else value)))))

    def _add_those_without_members(self, sections: dict[str, dict[str, Any]]) -> None:
        unlisted = [name for name in self._numbers if name not in self.declared]
        for title, section in sections.items():
            absent = [name for name in section if name not in self._numbers]
            cause = f"no process has this {_SECTIONS[title]}"
            for name in absent:
                if meant := lookalike(name, unlisted, _SLIP):
                    hint = f"did you mean {meant!r}? If not, list that too"
                    raise SettingError((title, name), f"{cause}; {hint}")
                self._number(name)
            if idle := [name for name in absent if section[name]]:
                cause += f", so its rules have no effect{and_more(idle)}"
                self.warnings.append(InputWarning((title, idle[0]), cause))

    def _check_those_without_rules(self) -> None:
        """A group that nothing but its members names has no effect."""
        known = self.declared | self._services
        if not (loose := [group.name for group in self.groups if group.name not in known]):
            return
        known |= {
            self.groups[other].name
            for group in self.groups
            for key, value in group.rules.items()
            if GROUP_KEYS[key].names_others
            for other in value
        }
        loose, names = [name for name in loose if name not in known], sorted(known)
        for name in loose[:_MOST_SLIPS]:
            if meant := near_miss(name, names):
                cause = f"unknown group {name!r}; did you mean {meant!r}? If not, list it too"
                raise SettingError(self._first_member(name), cause)
        if loose:
            cause = f"{quoted(loose[0])} has no rule, so it has no effect{and_more(loose)}"
            self.warnings.append(InputWarning(self._first_member(loose[0]), cause))

    def _first_member(self, name: str) -> cells.Place:
        rows = (n for n, groups in enumerate(self.memberships) if self._numbers[name] in groups)
        return "processes", next(rows), "groups"

    def _read_rules(self, where: tuple[str, str], given: object, rules: dict[str, Any]) -> None:
        if not isinstance(given, Mapping):
            raise SettingError(where, "expected rules, as in {per_machine: 1}")
        for key, value in by_plain_key(given, where).items():
            place = (*where, key)
            if key not in GROUP_KEYS:
                raise SettingError(place, f"unknown key; {suggestion(key, GROUP_KEYS)}")
            if key in rules:
                raise SettingError(place, "is given under `services` too")
            if GROUP_KEYS[key].is_for_services and where[1] not in self._services:
                raise SettingError(place, "is a rule for services, and this is a group")
            if GROUP_KEYS[key].names_others:
                rules[key] = self._others(place, value, GROUP_KEYS[key].is_for_services)
            elif value is not None:
                rules[key] = cells.at(place, GROUP_KEYS[key].parse, value)

    def _others(self, place: tuple[str, ...], value: object, are_services: bool) -> tuple[int, ...]:
        numbers = self._numbers
        wanted = [value] if isinstance(value, str) and value in numbers else value
        others = sorted(cells.at(place, cells.names, wanted))
        for other in others:
            if other not in numbers:
                cause = f"unknown {_SECTIONS[place[0]]} {other!r}; {suggestion(other, numbers)}"
                raise SettingError(place, cause)
            if are_services and other not in self._services:
                raise SettingError(place, f"expected services, and {other!r} is a group")
        return tuple(numbers[other] for other in others)


def has_group_rules(services: object, groups: object) -> bool:
    """Whether a cluster shows that it was written with groups in mind."""
    entries = services.values() if isinstance(services, Mapping) else ()
    keys = {key for rules in entries if isinstance(rules, Mapping) for key in rules}
    return groups is not None or not _FIRST_KEYS.issuperset(map(plain_key, keys))


def written_groups(groups: Sequence[Group], processes: Sequence[Process]) -> dict[str, Any]:
    """The sections of a cluster file. A service that has processes and no rule needs no entry."""
    used = {process.service for process in processes}
    joined = {group for each in {process.groups for process in processes} for group in each}
    has_absent = len((used | joined) - {None}) < len(groups)
    sections: dict[str, Any] = {"services": {}} | ({"groups": {}} if joined else {})
    for number, (name, is_service, rules) in enumerate(groups):
        # Beside an entry without a process, a name that has none could be taken for a slip.
        if rules or has_absent or number not in used:
            sections.setdefault("services" if is_service else "groups", {})[name] = {
                key: [groups[n].name for n in value]
                if GROUP_KEYS[key].names_others
                else copy.deepcopy(value)
                for key, value in rules.items()
            }
    return sections


def _section(title: str, given: object) -> dict[str, Any]:
    if not isinstance(given := given or {}, Mapping):
        raise SettingError((title,), "expected names with rules, as in web: {per_machine: 1}")
    section: dict[str, Any] = {}
    for spelling, value in given.items():
        rules = value or {}
        if section.setdefault(cells.at((title,), cells.name, spelling), rules) != rules:
            raise SettingError((title, str(spelling)), "is given twice")
    return section

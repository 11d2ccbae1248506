"""Services and groups, which share one set of names, and the keys of their rules."""

from collections.abc import Mapping, Sequence
from typing import Any

from roadef_ray.basics.names import lookalike, suggestion
from roadef_ray.basics.settings import SettingError
from roadef_ray.cluster import cells
from roadef_ray.cluster.model import Group, Process
from roadef_ray.cluster.rules.book import GROUP_KEYS
from roadef_ray.cluster.tables import Table, plain_key

_SECTIONS = {"services": "service", "groups": "group"}


class Groups:
    """Reads them from the processes' columns, and from the two sections of rules."""

    def __init__(self, processes: Table, services: object, groups: object) -> None:
        self._numbers: dict[str, int] = {}
        sections = {
            "services": _section("services", services),
            "groups": _section("groups", groups),
        }
        self.service = processes.parsed("service", lambda value: self._number(cells.name(value)))
        is_service = {*self._numbers, *sections["services"]}
        self.memberships = processes.parsed("groups", self._numbered, ())
        self._add_those_without_members(sections)
        rules: dict[str, dict[str, Any]] = {name: {} for name in self._numbers}
        for title, section in sections.items():
            for name, given in section.items():
                self._read_rules((title, name), given, rules[name], name in is_service)
        self.groups = tuple(Group(name, name in is_service, rules[name]) for name in rules)

    def _number(self, name: str) -> int:
        return self._numbers.setdefault(name, len(self._numbers))

    def _numbered(self, value: object) -> tuple[int, ...]:
        return tuple(sorted(map(self._number, sorted(cells.names(value)))))

    def _add_those_without_members(self, sections: dict[str, dict[str, Any]]) -> None:
        unruled = [n for n in self._numbers if not any(n in each for each in sections.values())]
        for title, section in sections.items():
            for name in (name for name in section if name not in self._numbers):
                if meant := lookalike(name, unruled, 0.6):
                    cause = f"no process has this {_SECTIONS[title]}; did you mean {meant!r}?"
                    raise SettingError((title, name), f"{cause} If not, list that too")
                self._number(name)

    def _read_rules(
        self, where: tuple[str, str], given: object, rules: dict[str, Any], is_service: bool
    ) -> None:
        if not isinstance(given, Mapping):
            raise SettingError(where, "expected rules, as in {per_machine: 1}")
        for spelling, value in given.items():
            key, place = plain_key(spelling), (*where, str(spelling))
            if key not in GROUP_KEYS:
                raise SettingError(place, f"unknown key; {suggestion(key, GROUP_KEYS)}")
            if key in rules:
                raise SettingError(place, "is given twice")
            if GROUP_KEYS[key].is_for_services and not is_service:
                raise SettingError(place, "is a rule for services, and this is a group")
            if GROUP_KEYS[key].names_others:
                rules[key] = self._others(place, value)
            elif value is not None:
                rules[key] = cells.at(place, GROUP_KEYS[key].parse, value)

    def _others(self, place: tuple[str, ...], value: object) -> tuple[int, ...]:
        numbers = self._numbers
        wanted = [value] if isinstance(value, str) and value in numbers else value
        others = sorted(cells.at(place, cells.names, wanted))
        for other in (other for other in others if other not in numbers):
            cause = f"unknown {_SECTIONS[place[0]]} {other!r}; {suggestion(other, numbers)}"
            raise SettingError(place, cause)
        return tuple(numbers[other] for other in others)


def written_groups(groups: Sequence[Group], processes: Sequence[Process]) -> dict[str, Any]:
    """The sections of a cluster file. A service that has processes and no rule needs no entry."""
    used = {process.service for process in processes}
    sections: dict[str, Any] = {"services": {}}
    for number, (name, is_service, rules) in enumerate(groups):
        if rules or number not in used:
            sections.setdefault("services" if is_service else "groups", {})[name] = {
                key: [groups[n].name for n in value] if GROUP_KEYS[key].names_others else value
                for key, value in rules.items()
            }
    return sections


def _section(title: str, given: object) -> dict[str, Any]:
    if not isinstance(given := given or {}, Mapping):
        raise SettingError((title,), "expected names with rules, as in web: {per_machine: 1}")
    return {cells.at((title,), cells.name, key): value or {} for key, value in given.items()}

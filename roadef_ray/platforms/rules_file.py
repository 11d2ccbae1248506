"""An operator's own rules, which outlive an export. They have a cluster file's keys."""

import inspect
from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase
from itertools import product
from typing import Any

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.names import suggestion
from roadef_ray.basics.settings import SettingError
from roadef_ray.cluster import cells
from roadef_ray.cluster.cells import Place
from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.files.key_file import KeyFile
from roadef_ray.cluster.keys.tables import KEYS, plain_key
from roadef_ray.cluster.model import changed
from roadef_ray.cluster.warnings import InputWarning
from roadef_ray.platforms.draft import Draft, Row

RULE_KEYS = ("format_version", *inspect.signature(Cluster).parameters)

_ANY_ROW = "*"
_LISTS = ("labels", "needs", "prefers", "groups", "avoids", "depends_on")
# These are for the export to tell.
_FACTS = ("name", "machine", "daemon")


def with_rules(draft: Draft, files: list[KeyFile]) -> Cluster:
    """Add the files to the draft, in their order, and make the cluster."""
    origins: dict[Place, str] = {}
    for file in files:
        try:
            _Rules(draft, file, origins).add()
        except SettingError as error:
            raise InputError(f"{file.where(error.place)}: {error}") from None
        draft.notes.append(f"read rules from {file.path}")
        draft.warnings += file.warnings
    try:
        cluster = draft.cluster()
    except SettingError as error:
        raise InputError(_traced(draft, origins, error) or f"the export: {error}") from None
    # A name that a program made is no slip, so only doubts about these files count.
    doubts = filter(None, (_traced(draft, origins, doubt) for doubt in cluster.key_warnings))
    return changed(cluster, warnings=(*draft.warnings, *doubts))


def _traced(
    draft: Draft, origins: dict[Place, str], problem: SettingError | InputWarning
) -> str | None:
    """The problem with its line in a file of rules, if it comes from one."""
    place = _by_name(draft, problem.place)
    for cause in (place[:3], place[:2], place[:1], (*place[:1], _ANY_ROW, *place[2:3])):
        if cause in origins:
            return f"{origins[cause]}: {SettingError(place, problem.cause)}"
    return None


def _by_name(draft: Draft, place: Place) -> Place:
    if len(place) > 1 and place[0] in KEYS and isinstance(place[1], int):
        names = list(draft.machines if place[0] == "machines" else draft.processes)
        return place[0], names[place[1]], *place[2:]
    return place


class _Rules:
    def __init__(self, draft: Draft, file: KeyFile, origins: dict[Place, str]) -> None:
        self._draft, self._file, self._origins = draft, file, origins

    def add(self) -> None:
        draft, settings = self._draft, dict(self._file.settings)
        for key in (key for key in settings if key not in RULE_KEYS):
            raise SettingError((key,), f"unknown key; {suggestion(key, RULE_KEYS)}")
        settings.pop("format_version", None)
        more = cells.at(("resources",), cells.names, settings.pop("resources", None))
        draft.resources += sorted(set(map(plain_key, more)) - set(map(plain_key, draft.resources)))
        self._origins["resources",] = self._file.where(("resources",))
        for key, value in ((key, value) for key, value in settings.items() if value is not None):
            if key in KEYS:
                for place, pattern, changes in _entries(key, value):
                    self._change_rows(key, place, pattern, changes)
            elif key in ("services", "groups"):
                for place, name, changes in _entries(key, value):
                    self._change_group(key, place, name, changes)
            else:
                self._origins[key,] = self._file.where((key,))
                draft.settings[key] = self._merged(key, value)

    def _merged(self, key: str, value: Any) -> Any:
        """A ceiling for one resource leaves that of the others as it was."""
        before = self._draft.settings.get(key)
        if key == "ceiling" and isinstance(before, str):
            before = dict.fromkeys(map(plain_key, self._draft.resources), before)
        if isinstance(before, Mapping) and isinstance(value, Mapping):
            return {**before, **{plain_key(name): each for name, each in value.items()}}
        return value

    def _change_group(self, title: str, place: Place, name: str, changes: Row) -> None:
        draft = self._draft
        table = draft.services if title == "services" else draft.groups
        names = [each for each in table if _matches(each, name)] if _is_pattern(name) else [name]
        for each in names:
            self._origins[title, each] = self._file.where(place)
            _update(table.setdefault(each, {}), place, changes)
        if not names:
            draft.warnings.append(f"{self._file.where(place)}: {name!r} matches nothing")

    def _change_rows(self, title: str, place: Place, pattern: str, changes: Row) -> None:
        draft = self._draft
        rows = draft.machines if title == "machines" else draft.processes
        resources = {plain_key(name): name for name in draft.resources}
        valid = [key for key in (*KEYS[title], *resources) if key not in _FACTS]
        for key in changes:
            if key not in valid:
                cause = "only the export tells that" if key in _FACTS else "unknown key"
                raise SettingError((*place, key), f"{cause}; {suggestion(key, valid)}")
        changes = {resources.get(key, key): value for key, value in changes.items()}
        where = self._file.where(place)
        for name in self._matching(rows, place, pattern):
            if changes.get("location", was := rows[name].get("location")) != was:
                self._require_free_locations((*place, "location"))
            _update(rows[name], place, changes)
            for row, key in product((name, _ANY_ROW), changes):
                self._origins[title, row, plain_key(key)] = where
            if "pinned" in changes and cells.at((*place, "pinned"), cells.flag, changes["pinned"]):
                draft.pin(name, "the file of rules says so")
            elif "pinned" in changes:
                draft.unpin(name, "released by the file of rules")

    def _require_free_locations(self, place: Place) -> None:
        for name, rules in self._draft.groups.items():
            if "per_location" in rules and ("groups", name) not in self._origins:
                raise SettingError(
                    place, f"the export's rule {name} needs the locations as they are"
                )

    def _matching(self, rows: dict[str, Row], place: Place, pattern: str) -> list[str]:
        if pattern in rows:
            return [pattern]
        found = [
            name
            for name, row in rows.items()
            if (_matches(name, pattern) or row.get("service") == pattern) and not row.get("daemon")
        ]
        absent = (name for names in self._draft.left_out.values() for name in names)
        if not found and not _is_pattern(pattern) and not any(_matches(n, pattern) for n in absent):
            raise SettingError(place, f"not in the export; {suggestion(pattern, rows)}")
        if not found:
            self._draft.warnings.append(f"{self._file.where(place)}: {pattern!r} matches nothing")
        return found


def _is_pattern(text: str) -> bool:
    return any(sign in text for sign in "*?[")


def _matches(name: str, pattern: str) -> bool:
    """A guest's number stands for its whole name."""
    return fnmatchcase(name, f"{pattern}-*" if pattern.isdecimal() else pattern)


def _entries(title: str, given: object) -> Iterator[tuple[Place, str, Row]]:
    """From names with their keys, or from a list of rows as in a cluster file."""
    if not isinstance(given, Mapping | list):
        raise SettingError((title,), "expected names, each with its keys")
    for step, keys in given.items() if isinstance(given, Mapping) else enumerate(given):
        place = title, step
        if not isinstance(keys, Mapping) and (keys is not None or title in KEYS):
            raise SettingError(place, "expected keys, as in {pinned: true}")
        changes = {plain_key(key): value for key, value in (keys or {}).items()}
        name = changes.pop("name", None) if isinstance(given, list) else step
        for key in (key for key, value in changes.items() if cells.is_blank(value)):
            raise SettingError((*place, key), "expected a value")
        yield place, cells.at(place, cells.name, name), changes


def _update(row: Row, place: Place, changes: Row) -> None:
    """Lists grow, and other values are replaced."""
    for key, value in changes.items():
        if key in _LISTS:
            row[key] = [*row.get(key, ()), *sorted(cells.at((*place, key), cells.names, value))]
        else:
            row[key] = value

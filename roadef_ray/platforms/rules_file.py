"""An operator's own rules, which outlive an export. They have a cluster file's keys."""

import inspect
from collections.abc import Callable, Iterator, Mapping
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
from roadef_ray.cluster.picking import is_pattern, picks
from roadef_ray.cluster.warnings import InputWarning
from roadef_ray.platforms.draft import Draft, Row

RULE_KEYS = ("format_version", *inspect.signature(Cluster).parameters)

_ANY_ROW = "*"
_LISTS = (
    *("labels", "own_labels", "needs", "restart_needs", "prefers", "groups"),
    *("avoids", "depends_on", "prefers_apart", "prefers_avoiding"),
)
# These are for the export to tell.
_FACTS = ("name", "machine", "daemon", "switched_off", "released_by")
_TOP_FACTS = ("measured", "exported_at", "nouns")


def with_rules(draft: Draft, files: list[KeyFile], amend: Callable[[Draft], None]) -> Cluster:
    """Add the files to the draft, in their order, and make the cluster once it is amended."""
    origins: dict[Place, str] = {}
    for file in files:
        try:
            _Rules(draft, file, origins).add()
        except SettingError as error:
            raise InputError(f"{file.where(error.place)}: {error}") from None
        draft.notes.append(f"read rules from {file.path}")
        draft.warnings += file.warnings
    try:
        amend(draft)
        cluster = draft.cluster()
    except SettingError as error:
        raise InputError(_traced(draft, origins, error) or f"the export: {error}") from None
    # A name that a program made is no slip, so only warnings about these files count.
    traced = filter(None, (_traced(draft, origins, each) for each in cluster.key_warnings))
    return changed(cluster, warnings=(*draft.warnings, *traced, *_idle(draft, cluster, origins)))


def _idle(draft: Draft, cluster: Cluster, origins: dict[Place, str]) -> Iterator[str]:
    """Warnings about keys that have no effect, as only all files together show."""
    keys = [key for key in ("tolerance", "balance", "least_gain") if (key,) in origins]
    if keys and not cluster.goal_kind.lines(cluster.lines):
        for key in keys:
            yield f"{origins[key,]}: {key}: has no effect with the goal {cluster.goal}"
    for name in draft.resources:
        if ("resources", name) in origins and not any(name in p for p in draft.processes.values()):
            cause = f"{name!r} has no effect, as no {draft.noun} is given an amount of it"
            yield f"{origins['resources', name]}: resources: {cause}"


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
        for key in (key for key in settings if key in _TOP_FACTS):
            raise SettingError((key,), "only the export tells that")
        settings.pop("format_version", None)
        self._add_resources(cells.at(("resources",), cells.names, settings.pop("resources", None)))
        for key, value in ((key, value) for key, value in settings.items() if value is not None):
            if key in KEYS:
                for place, pattern, changes in _entries(key, value):
                    self._warn_of_empty(place, changes)
                    self._change_rows(key, place, pattern, changes)
            elif key in ("services", "groups"):
                for place, name, changes in _entries(key, value):
                    self._warn_of_empty(place, changes)
                    self._change_group(key, place, name, changes)
            else:
                self._origins[key,] = self._file.where((key,))
                draft.settings[key] = self._merged(key, value)

    def _add_resources(self, names: frozenset[str]) -> None:
        draft, place = self._draft, ("resources",)
        self._origins[place] = where = self._file.where(place)
        more = sorted(set(map(plain_key, names)) - set(map(plain_key, draft.resources)))
        draft.resources += more
        self._origins |= {("resources", name): where for name in more}
        if names and not more:
            self._warn(
                place,
                "resources: has no effect, as it can only add to those of the export; "
                "balance chooses the ones to even out",
            )

    def _warn(self, place: Place, text: str) -> None:
        self._draft.warnings.append(f"{self._file.where(place)}: {text}")

    def _warn_of_empty(self, place: Place, changes: Row) -> None:
        for key in (key for key in changes if key in _LISTS and not changes[key]):
            self._warn((*place, key), f"{key}: has no effect, as lists are only added to")

    def _merged(self, key: str, value: Any) -> Any:
        """A ceiling for one resource leaves that of the others as it was."""
        before = self._draft.settings.get(key)
        if key == "ceiling" and isinstance(before, str):
            before = dict.fromkeys(map(plain_key, self._draft.resources), before)
        if key == "prices" and isinstance(before, Mapping) and isinstance(value, Mapping):
            # The first entry that matches counts, so those of the later file come first.
            return {**value, **{pick: each for pick, each in before.items() if pick not in value}}
        if isinstance(before, Mapping) and isinstance(value, Mapping):
            return {**before, **{plain_key(name): each for name, each in value.items()}}
        return value

    def _change_group(self, title: str, place: Place, name: str, changes: Row) -> None:
        draft = self._draft
        table = draft.services if title == "services" else draft.groups
        names = [each for each in table if picks(name, each)] if is_pattern(name) else [name]
        for each in names:
            self._origins[title, each] = self._file.where(place)
            _update(table.setdefault(each, {}), place, changes)
        if not names:
            self._warn(place, f"{name!r} matches nothing")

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
        names = self._matching(rows, place, pattern)
        is_pinned = cells.at((*place, "pinned"), cells.flag, changes.get("pinned"))
        is_freed = "pinned" in changes and not is_pinned
        if is_freed and names and not any(rows[name].get("pinned") for name in names):
            self._warn((*place, "pinned"), f"pinned: has no effect, as {pattern!r} is not pinned")
        for name in names:
            if changes.get("location", was := rows[name].get("location")) != was:
                self._require_free_locations((*place, "location"))
            _update(rows[name], place, changes)
            for row, key in product((name, _ANY_ROW), changes):
                self._origins[title, row, plain_key(key)] = where
            # They stand in the place of `needs`, for a restart.
            if "needs" in changes and "restart_needs" in rows[name]:
                _update(rows[name], place, {"restart_needs": changes["needs"]})
            if is_pinned:
                draft.pin(name, "the file of rules says so")
            elif is_freed:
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
        # A guest's number stands for its whole name.
        wanted = f"{pattern}-*" if pattern.isdecimal() else pattern
        key = "labels" if rows is self._draft.machines else "own_labels"
        found = [
            name
            for name, row in rows.items()
            if (picks(wanted, name, row.get(key, ())) or row.get("service") == pattern)
            and not row.get("daemon")
        ]
        absent = (name for names in self._draft.left_out.values() for name in names)
        if not found and not is_pattern(pattern) and not any(picks(wanted, n) for n in absent):
            raise SettingError(place, f"not in the export; {suggestion(pattern, rows)}")
        if not found:
            self._warn(place, f"{pattern!r} matches nothing")
        return found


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

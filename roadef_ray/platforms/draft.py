"""A cluster that is being made from an export, with an account of all that does not carry over."""

import os
from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import UTC, datetime
from typing import Any

from roadef_ray.basics.names import counted
from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.model import changed

Row = dict[str, Any]

_MOST_NAMED = 3
# A table of use shows whole per cents, and real use varies by as much from hour to hour.
_LEAST_GAIN = "1%"


def some_of(names: Collection[str]) -> str:
    distinct = sorted(set(names))
    return ", ".join(distinct[:_MOST_NAMED] + ["..."] * (len(distinct) > _MOST_NAMED))


class Draft:
    """The keys of a cluster file. `noun` is what the source calls a process."""

    def __init__(self, noun: str, resources: list[str], **settings: Any) -> None:
        self.noun, self.resources, self.settings = noun, resources, settings
        self.machines: dict[str, Row] = {}
        self.processes: dict[str, Row] = {}
        self.services: dict[str, Row] = {}
        self.groups: dict[str, Row] = {}
        self.stopped: set[str] = set()
        self.short_names: dict[str, list[str]] = defaultdict(list)
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.left_out: dict[tuple[str, str], list[str]] = defaultdict(list)
        self.exported_at: datetime | None = None
        self.restart_caveats: list[str] = []
        self._releases: dict[str, set[str | None]] = defaultdict(set)
        self._pins: dict[str, list[str]] = defaultdict(list)
        self._remarks: dict[str, set[str]] = defaultdict(set)
        self._labelled: dict[str, frozenset[str]] = {}

    def date_by(self, paths: Iterable[str]) -> None:
        """Unless the time is known, take that of the oldest file. A pipe has none."""
        times = [(os.path.getmtime(path), path) for path in paths if os.path.isfile(path)]
        if times and not self.exported_at:
            time, path = min(times)
            self.exported_at = datetime.fromtimestamp(int(time), UTC)
            self.notes.append(f"the export's time is that of the file {os.path.basename(path)}")

    def leave_out(self, noun: str, name: str, reason: str) -> None:
        self.left_out[noun, reason].append(name)

    def remark(self, process: str, text: str) -> None:
        self._remarks[text].add(process)

    def pin(self, process: str, reason: str, release: str | None = None) -> None:
        """Reasons are summed up, so one should not name its process. `--release` takes the word."""
        self._releases[process].add(release)
        if not self.processes[process].get("daemon") and reason not in self._pins[process]:
            self.processes[process]["pinned"] = True
            self._pins[process].append(reason)

    def unpin(self, process: str, remark: str) -> None:
        self.processes[process]["pinned"] = False
        self._releases.pop(process, None)
        if self._pins.pop(process, None):
            self.remark(process, remark)

    def label(self, process: str, key: str, label: str, machines: frozenset[str]) -> None:
        """Make a process need or prefer a label, which exactly these machines get."""
        if len(machines) < len(self.machines):
            self.processes[process].setdefault(key, []).append(self.mark(label, machines))

    def mark(self, label: str, machines: frozenset[str]) -> str:
        """Give exactly these machines a label. Return its name, as this one may be taken."""
        while (known := self._labelled.get(label, machines)) is not machines and known != machines:
            label += "+"
        if label not in self._labelled:
            self._labelled[label] = machines
            for machine in machines:
                self.machines[machine].setdefault("labels", []).append(label)
        return label

    def confine(
        self, process: str, label: str, machines: frozenset[str], key: str = "needs"
    ) -> None:
        """It may, or should, move only to these machines, but need not leave where it is."""
        here = self.processes[process].get("machine")
        if here is not None and here not in machines:
            label, machines = f"{label}, or {here}", machines | {here}
        self.label(process, key, label, machines)

    def group(self, name: str, members: Iterable[str], **rules: Any) -> str:
        """Return the name that it gets, as the one asked for may be taken."""
        taken, number = name, 1
        while name in self.groups or name in self.services:
            name = f"{taken}#{(number := number + 1)}"
        self.groups[name] = rules
        for member in members:
            self.processes[member].setdefault("groups", []).append(name)
        return name

    def cluster(self) -> Cluster:
        for name in self.stopped:
            self.processes[name]["switched_off"] = True
        for name, words in self._releases.items():
            if None not in words and self.processes[name].get("pinned"):
                self.processes[name]["released_by"] = sorted(map(str, words))
        defaults: Row = {
            "least_gain": _LEAST_GAIN,
            "nouns": {"process": self.noun, "machine": "node"},
            "exported_at": self.exported_at,
        }
        cluster = Cluster(
            resources=self.resources,
            machines=self.machines.values(),
            processes=self.processes.values(),
            services=self.services,
            groups=self.groups,
            **defaults | self.settings,
        )
        pins = {each.name: self._pins[each.name] for each in cluster.processes if each.pinned}
        return changed(
            cluster,
            pin_reasons={name: ", and ".join(reasons) for name, reasons in pins.items()},
            notes=(*self.notes, *self._account(pins)),
            restart_caveats=tuple(self.restart_caveats),
            short_names={k: v for k, v in self.short_names.items() if k not in self.processes},
            left_out={
                name: reason
                for (_, reason), names in self.left_out.items()
                for name in names
                if name not in self.machines and name not in self.processes
            },
            goal_for_drains=None if "goal" in self.settings else "drain",
            is_strict=cluster.survive,
            is_always_strict=True,
        )

    def _account(self, pins: dict[str, list[str]]) -> Iterable[str]:
        for (noun, reason), names in self.left_out.items():
            yield f"left out {counted(len(names), noun)} ({some_of(names)}): {reason}"
        by_reason = defaultdict(list)
        for name, reasons in pins.items():
            for reason in reasons:
                by_reason[reason].append(name)
        for reason, names in sorted(by_reason.items(), key=lambda entry: -len(entry[1])):
            yield f"pinned {counted(len(names), self.noun)} ({some_of(names)}): {reason}"
        for text, concerned in self._remarks.items():
            yield f"{counted(len(concerned), self.noun)} ({some_of(concerned)}): {text}"

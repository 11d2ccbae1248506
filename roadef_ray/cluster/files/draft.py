"""A cluster that is being made from an export, with an account of all that does not carry over."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import Any

from roadef_ray.basics.names import counted
from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.files.exported import ExportedCluster

Row = dict[str, Any]

_MOST_NAMED = 3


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
        self._pins: dict[str, list[str]] = defaultdict(list)
        self._remarks: dict[str, set[str]] = defaultdict(set)
        self._labelled: dict[str, frozenset[str]] = {}

    def leave_out(self, noun: str, name: str, reason: str) -> None:
        self.left_out[noun, reason].append(name)

    def remark(self, process: str, text: str) -> None:
        self._remarks[text].add(process)

    def pin(self, process: str, reason: str) -> None:
        """Reasons are summed up, so one should not name its process."""
        if not self.processes[process].get("daemon") and reason not in self._pins[process]:
            self.processes[process]["pinned"] = True
            self._pins[process].append(reason)

    def unpin(self, process: str, remark: str) -> None:
        self.processes[process]["pinned"] = False
        if self._pins.pop(process, None):
            self.remark(process, remark)

    def label(self, process: str, key: str, label: str, machines: frozenset[str]) -> None:
        """Make a process need or prefer a label, which exactly these machines get."""
        if len(machines) == len(self.machines):
            return
        while (known := self._labelled.get(label, machines)) is not machines and known != machines:
            label += "+"
        if label not in self._labelled:
            self._labelled[label] = machines
            for machine in machines:
                self.machines[machine].setdefault("labels", []).append(label)
        self.processes[process].setdefault(key, []).append(label)

    def confine(self, process: str, label: str, machines: frozenset[str]) -> None:
        """It may move only to these machines, but need not leave where it is."""
        here = self.processes[process].get("machine")
        if here is not None and here not in machines:
            label, machines = f"{label}, or {here}", machines | {here}
        self.label(process, "needs", label, machines)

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
        cluster = ExportedCluster(
            resources=self.resources,
            machines=self.machines.values(),
            processes=self.processes.values(),
            services=self.services,
            groups=self.groups,
            **self.settings,
        )
        pins = {each.name: self._pins[each.name] for each in cluster.processes if each.pinned}
        cluster.pin_reasons = {name: ", and ".join(reasons) for name, reasons in pins.items()}
        cluster.notes = (*self.notes, *self._account(pins))
        cluster.stopped = frozenset(self.stopped)
        cluster.short_names = {k: v for k, v in self.short_names.items() if k not in self.processes}
        cluster.left_out = {
            name: reason
            for (_, reason), names in self.left_out.items()
            for name in names
            if name not in self.machines and name not in self.processes
        }
        # The goal and the drains so far decide about the stopped guests too.
        return cluster.replace()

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

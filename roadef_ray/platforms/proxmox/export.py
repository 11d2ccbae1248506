"""The rows of a Proxmox export, as far as a plan needs them."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from roadef_ray.platforms.documents import Document, add_once, decoded, shaped

Figure = Annotated[float, Meta(ge=0, le=1e18)] | None
Flag = bool | None


def command(path: str = "/cluster/resources") -> str:
    return f"pvesh get {path} --output-format json"


def listed(text: str | None) -> list[str]:
    return re.findall(r"[^\s,;]+", text or "")


class Node(Struct):
    node: str
    status: str = "unknown"
    hastate: str | None = None
    cpu: Figure = None
    maxcpu: Figure = None
    mem: Figure = None
    maxmem: Figure = None


class Guest(Struct):
    type: Literal["qemu", "lxc"]
    vmid: int
    node: str
    name: str | int | None = None
    status: str = "unknown"
    template: Flag = None
    hastate: str | None = None
    lock: str | None = None
    tags: str | int | None = None
    pool: str | int | None = None
    cpu: Figure = None
    maxcpu: Figure = None
    mem: Figure = None
    memhost: Figure = None
    maxmem: Figure = None

    @property
    def process(self) -> str:
        """Names repeat, so the number comes first."""
        return f"{self.vmid}-{self.name or self.type}".strip()

    @property
    def is_stopped(self) -> bool:
        return self.status == "stopped" or bool(self.template)

    @property
    def is_managed(self) -> bool:
        return self.hastate not in (None, "", "ignored")

    @property
    def restarts_to_move(self) -> bool:
        return self.type == "lxc" and not self.is_stopped

    @property
    def all_tags(self) -> list[str]:
        return sorted(set(listed(str(self.tags or ""))))

    @property
    def rule_tags(self) -> list[str]:
        return [tag for tag in self.all_tags if tag.lower().startswith("plb_")]


class Storage(Struct):
    node: str
    storage: str = ""
    plugintype: str | None = None
    status: str = "available"
    shared: Flag = None
    content: str = "images"
    disk: Figure = None

    @property
    def is_available(self) -> bool:
        return self.status == "available"

    @property
    def holds_guests(self) -> bool:
        return bool({"images", "rootdir"} & set(listed(self.content)))


class Volume(Struct):
    volid: str
    vmid: int | None = None
    content: str = "images"


class Replication(Struct):
    guest: int
    target: str
    disable: Flag = None
    remove_job: str | None = None


class Options(Struct):
    crs: dict[str, Any] | str = ""

    @property
    def rebalances(self) -> bool:
        if isinstance(self.crs, str):
            return "ha-auto-rebalance=1" in self.crs
        return str(self.crs.get("ha-auto-rebalance")) in ("1", "True")


class HaRule(Struct):
    rule: str
    type: str
    resources: str
    affinity: str | None = None
    nodes: str = ""
    strict: Flag = None
    disable: Flag = None
    errors: Any = None


class HaGroup(Struct):
    group: str
    nodes: str
    restricted: Flag = None
    nofailback: Flag = None


class HaResource(Struct):
    sid: str
    state: str | None = None
    group: str | None = None
    failback: Flag = None


class _Marks(Struct):
    """What tells the kinds of row apart."""

    type: str = ""
    node: Any = None
    rule: Any = None
    group: Any = None
    nodes: Any = None
    sid: Any = None
    guest: Any = None
    target: Any = None
    volid: Any = None
    crs: Any = None
    mac_prefix: Any = None

    @property
    def kind(self) -> str | None:
        if self.type in ("qemu", "lxc"):
            return "guest"
        if self.type in ("node", "storage") and self.node:
            return self.type
        if self.type in ("pool", "sdn", "network"):
            return "other"
        if self.guest and self.target:
            return "replication job"
        if self.volid:
            return "volume"
        if self.crs or self.mac_prefix:
            return "options"
        if self.rule and self.type:
            return "HA rule"
        if self.sid and self.type in ("", "vm", "ct"):
            return "HA resource"
        return "HA group" if self.group and self.nodes and self.type in ("", "group") else None


@dataclass
class ProxmoxExport:
    nodes: dict[str, Node] = field(default_factory=dict)
    guests: dict[int, Guest] = field(default_factory=dict)
    storages: list[Storage] = field(default_factory=list)
    rules: dict[str, HaRule] = field(default_factory=dict)
    groups: dict[str, HaGroup] = field(default_factory=dict)
    resources: dict[str, HaResource] = field(default_factory=dict)
    # By a guest's number.
    replicas: dict[int, list[Replication]] = field(default_factory=lambda: defaultdict(list))
    volumes: dict[int, set[str]] = field(default_factory=lambda: defaultdict(set))
    options: Options | None = None
    others: list[str] = field(default_factory=list)
    # The files with the nodes. Those with rules may be much older.
    paths: set[str] = field(default_factory=set)
    _with_empty_list: set[str] = field(default_factory=set)
    _with_volumes: set[str] = field(default_factory=set)

    @property
    def has_replication(self) -> bool:
        """Whether it was exported. With no jobs that is an empty list, known by its name."""
        return bool(self.replicas) or any(map(_is_named_replication, self._with_empty_list))

    @property
    def has_rules(self) -> bool:
        """Whether they were exported. Any other empty list is taken for them."""
        empty = self._with_empty_list - self._with_volumes
        return bool(self.rules or self.groups) or not all(map(_is_named_replication, empty))

    def take(self, document: Document) -> bool:
        """Return whether the document is from Proxmox."""
        if not document.items and not document.kind:
            self._with_empty_list.add(document.path)
        tables: dict[str | None, tuple[dict[Any, Any], type, str]] = {
            "node": (self.nodes, Node, "node"),
            "guest": (self.guests, Guest, "vmid"),
            "HA rule": (self.rules, HaRule, "rule"),
            "HA group": (self.groups, HaGroup, "group"),
            "HA resource": (self.resources, HaResource, "sid"),
        }
        marks = [shaped(item, _Marks) or _Marks() for item in document.items]
        if not any(kinds := [each.kind for each in marks]):
            return False
        self.others += [each.type or "none" for each in marks if not each.kind]
        if "node" in kinds:
            self.paths.add(document.path)
        for position, kind in enumerate(kinds):
            if kind == "storage":
                self.storages.append(decoded(document, position, Storage, kind))
            elif kind == "replication job":
                job = decoded(document, position, Replication, kind)
                self.replicas[job.guest].append(job)
            elif kind == "volume":
                self._with_volumes.add(document.path)
                volume = decoded(document, position, Volume, kind)
                if volume.vmid and volume.content in ("images", "rootdir"):
                    self.volumes[volume.vmid].add(volume.volid)
            elif kind == "options":
                self.options = decoded(document, position, Options, kind)
            elif kind in tables:
                table, shape, key = tables[kind]
                row: Any = decoded(document, position, shape, str(kind))
                name = getattr(row, key)
                add_once(table, name, row, document.path, f"the {kind} {name}")
        return True

    def guests_of(self, sids: str) -> list[Guest]:
        """Those of a list such as `vm:100,ct:101` that are in the export."""
        numbers = dict.fromkeys(sid.rpartition(":")[2] for sid in listed(sids))
        return [self.guests[int(n)] for n in numbers if n.isdecimal() and int(n) in self.guests]

    def heeded_by_ha(self, guests: list[Guest]) -> list[Guest]:
        """HA's rules do not hold for a guest whose state is `ignored`."""
        return [
            guest
            for guest in guests
            if guest.hastate != "ignored" and guest.vmid not in self._ignored
        ]

    @cached_property
    def _ignored(self) -> set[int]:
        sids = " ".join(each.sid for each in self.resources.values() if each.state == "ignored")
        return {guest.vmid for guest in self.guests_of(sids)}

    def partners(self) -> list[list[Guest]]:
        """The guests that HA keeps together, and moves together. Rules that overlap merge."""
        merged: list[set[int]] = []
        for rule in self.rules.values():
            is_positive = (rule.type, rule.affinity) == ("resource-affinity", "positive")
            if is_positive and not rule.disable and not rule.errors:
                members = {guest.vmid for guest in self.guests_of(rule.resources)}
                members = members.union(*(other for other in merged if other & members))
                merged = [*(other for other in merged if not other & members), members]
        heeded = (self.heeded_by_ha([self.guests[n] for n in sorted(each)]) for each in merged)
        return [each for each in heeded if len(each) > 1]


def _is_named_replication(path: str) -> bool:
    return "repl" in Path(path).name.lower()

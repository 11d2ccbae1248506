"""The rows of a Proxmox export, as far as a plan needs them."""

import re
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from roadef_ray.platforms.documents import Document, add_once, decoded, shaped

COMMAND = "pvesh get /cluster/resources --output-format json"

Figure = Annotated[float, Meta(ge=0, le=1e18)] | None
Flag = bool | None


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
    def rule_tags(self) -> list[str]:
        tags = set(listed(str(self.tags or "")))
        return sorted(tag for tag in tags if tag.lower().startswith("plb_"))


class Storage(Struct):
    shared: Flag = None
    content: str = "images"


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

    @property
    def kind(self) -> str | None:
        if self.type in ("qemu", "lxc"):
            return "guest"
        if self.type in ("node", "storage") and self.node:
            return self.type
        if self.type in ("pool", "sdn", "network"):
            return "other"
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
    others: list[str] = field(default_factory=list)
    # Where there are no HA rules, their export is an empty list.
    has_empty_list: bool = False

    def take(self, document: Document) -> bool:
        """Return whether the document is from Proxmox."""
        self.has_empty_list |= not document.items and not document.kind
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
        for position, kind in enumerate(kinds):
            if kind == "storage":
                self.storages.append(decoded(document, position, Storage, kind))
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

    def partners(self) -> list[list[Guest]]:
        """The guests that HA keeps together, and moves together. Rules that overlap merge."""
        merged: list[set[int]] = []
        for rule in self.rules.values():
            is_positive = (rule.type, rule.affinity) == ("resource-affinity", "positive")
            if is_positive and not rule.disable and not rule.errors:
                members = {guest.vmid for guest in self.guests_of(rule.resources)}
                members = members.union(*(other for other in merged if other & members))
                merged = [*(other for other in merged if not other & members), members]
        return [[self.guests[vmid] for vmid in sorted(each)] for each in merged if len(each) > 1]

"""Proxmox VE as a platform."""

from collections.abc import Sequence

from roadef_ray.platforms.documents import Document
from roadef_ray.platforms.draft import Draft
from roadef_ray.platforms.platform import Parts, Platform, Schedule
from roadef_ray.platforms.proxmox.export import ProxmoxExport, command
from roadef_ray.platforms.proxmox.reader import proxmox_draft
from roadef_ray.platforms.proxmox.script import proxmox_parts


class Proxmox(Platform):
    name, command, sizes = "Proxmox", command(), ("used", "max")

    def __init__(self) -> None:
        self._export = ProxmoxExport()

    def take(self, document: Document) -> bool:
        return self._export.take(document)

    def draft(self, size: str | None, release: set[str]) -> Draft:
        return proxmox_draft(self._export, "max" if size == "max" else "used")

    def cautions(self, down: Sequence[Sequence[str]]) -> list[str]:
        nodes, most, found = self._export.nodes, max(map(len, down), default=0), []
        left = sum(node.status == "online" for node in nodes.values()) - most
        if most and 2 * left <= len(nodes):
            has_ha = any(guest.is_managed for guest in self._export.guests.values())
            harm = "HA would reset them, so the script refuses" if has_ha else "no guest can start"
            found.append(
                f"with {most} down, {left} of {len(nodes)} nodes are left, which is no quorum "
                f"without a QDevice or further votes; {harm}"
            )
        if most > 1 and any(each.plugintype == "rbd" for each in self._export.storages):
            found.append(
                f"Ceph may not do without {most} nodes at once; the script asks it each round"
            )
        return found

    def script(self, schedule: Schedule) -> Parts:
        return proxmox_parts(schedule, self._export)

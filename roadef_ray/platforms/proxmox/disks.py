"""Where a guest's disks let it move, and where they let it restart."""

import re
from collections import defaultdict
from typing import NamedTuple

from roadef_ray.basics.names import counted
from roadef_ray.platforms.draft import Draft, some_of
from roadef_ray.platforms.proxmox.export import Guest, ProxmoxExport, Storage, command, listed

_CONTENT = {"qemu": "images", "lxc": "rootdir"}
_LINKED_CLONE = re.compile(r"[:/]base(vol)?-\d+-[^/]+/")
_LISTING = command("/nodes/NODE/storage/STORAGE/content")


class _Disks(NamedTuple):
    """The storages that a guest uses if that is certain, or else those that it may use."""

    shared: frozenset[str]
    local: frozenset[str]
    is_certain: bool

    @property
    def counts_as_shared(self) -> bool:
        return bool(self.shared) and not (self.is_certain and self.local)


def add_disks(draft: Draft, export: ProxmoxExport, guests: list[Guest]) -> None:
    storages = _Storages(draft, export)
    disks = {guest.vmid: storages.disks_of(guest) for guest in guests}
    if len(draft.machines) > 1:
        for guest in guests:
            storages.limit_moves(guest, disks[guest.vmid])
            storages.limit_restarts(guest, disks[guest.vmid])
        unlisted = [guest for guest in guests if not disks[guest.vmid].is_certain]
        storages.describe([disks[guest.vmid] for guest in unlisted])


class _Storages:
    def __init__(self, draft: Draft, export: ProxmoxExport) -> None:
        self._draft, self._export = draft, export
        self._rows: dict[str, list[Storage]] = defaultdict(list)
        self._nodes: dict[str, set[str]] = defaultdict(set)
        for each in (each for each in export.storages if each.node in draft.machines):
            self._rows[each.node].append(each)
            if each.is_available:
                self._nodes[each.storage].add(each.node)
        # An export that was cut down to some rows says nothing against the other nodes.
        self._untold = frozenset(draft.machines) - self._rows.keys()

    def disks_of(self, guest: Guest) -> _Disks:
        rows = self._rows.get(guest.node) or self._export.storages
        used = {volid.partition(":")[0] for volid in self._export.volumes.get(guest.vmid, ())}
        if not (certain := [each for each in rows if each.storage in used]):
            rows = [each for each in rows if _CONTENT[guest.type] in listed(each.content)]
            rows = [each for each in rows if each.disk != 0] or rows
        shared = frozenset(each.storage for each in certain or rows if each.shared)
        return _Disks(shared, frozenset(e.storage for e in certain or rows) - shared, bool(certain))

    def limit_moves(self, guest: Guest, disks: _Disks) -> None:
        """A disk keeps its storage's name, so the target needs a storage of that name."""
        draft, name, names = self._draft, guest.process, disks.shared | disks.local
        sure = self._with_all(names)
        possible = sure if disks.is_certain or not names else self._with_any(names)
        volumes = self._export.volumes.get(guest.vmid, ())
        if any(v.partition(":")[0] in disks.local and _LINKED_CLONE.search(v) for v in volumes):
            draft.pin(name, "it is a linked clone on a local storage")
        if possible <= {guest.node}:
            reason = "no other node has its storage; move it by hand, with --targetstorage"
            draft.pin(name, reason)
            return
        draft.confine(name, _label(names, " and " if disks.is_certain else " or "), possible)
        if guest.vmid in self._export.replicas:
            self._keep_to_replicas(guest)
        elif not disks.counts_as_shared:
            draft.processes[name]["move_state"] = True
            if sure != possible:
                draft.confine(name, _label(names, " and "), sure, key="prefers")
        elif (shared := self._with_any(disks.shared)) != possible and not disks.is_certain:
            draft.confine(name, _label(disks.shared, " or "), shared)

    def _keep_to_replicas(self, guest: Guest) -> None:
        jobs = self._export.replicas[guest.vmid]
        nodes = self._online({guest.node, *(job.target for job in jobs if not job.remove_job)})
        is_live_vm = guest.type == "qemu" and not guest.is_stopped
        key = "needs" if is_live_vm else "prefers"
        self._draft.confine(guest.process, f"a replica of {guest.vmid}", nodes, key=key)
        way = "migrates live only to a replica" if is_live_vm else "goes to a replica if it can"
        self._draft.remark(guest.process, f"replicated, so it {way}")

    def limit_restarts(self, guest: Guest, disks: _Disks) -> None:
        if guest.is_stopped:
            return
        if jobs := self._export.replicas.get(guest.vmid):
            fresh = (job.target for job in jobs if not job.disable and not job.remove_job)
            label, nodes = f"a replica of {guest.vmid}", self._online({guest.node, *fresh})
        elif not disks.counts_as_shared:
            label, nodes = "its local disks", frozenset[str]()
        elif disks.is_certain:
            label, nodes = _label(disks.shared, " and "), self._with_all(disks.shared)
        else:
            label, nodes = _label(disks.shared, " or "), self._with_any(disks.shared)
        self._draft.processes[guest.process]["restart_needs"] = [self._draft.mark(label, nodes)]

    def describe(self, guesses: list[_Disks]) -> None:
        draft, export = self._draft, self._export
        if local := [each for each in guesses if not each.shared]:
            draft.warnings.append(
                f"the export shows no shared storage for {counted(len(local), 'guest')}, so a move "
                "copies their disks; the script checks whether those fit"
            )
        if mixed := [each for each in guesses if each.shared and each.local]:
            names = some_of([name for each in mixed for name in each.local])
            guess = f"{counted(len(mixed), 'guest')} may have disks on {names}"
            draft.notes.append(
                f"{guess}, and count as on shared storage; to tell, add the output of: {_LISTING}"
            )
            draft.restart_caveats.append(f"local disks ({guess})")
        elif any(self._with_all(each.local) != self._with_any(each.local) for each in local):
            draft.notes.append(
                "the nodes' storages differ, and the export does not show which a guest uses; "
                f"to tell, add the output of: {_LISTING}"
            )
        kinds = {each.plugintype for each in export.storages if not each.shared}
        may_replicate = "zfspool" in kinds or (local and kinds == {None})
        if may_replicate and not export.has_replication:
            draft.warnings.append(
                "a replicated VM migrates live only to its replicas, which are not among the "
                f"files; add the output of: {command('/cluster/replication')}"
            )

    def _with_all(self, names: frozenset[str]) -> frozenset[str]:
        everywhere = frozenset(self._draft.machines)
        return everywhere.intersection(*(self._nodes[name] for name in names)) | self._untold

    def _with_any(self, names: frozenset[str]) -> frozenset[str]:
        return self._untold.union(*(self._nodes[name] for name in names))

    def _online(self, nodes: set[str]) -> frozenset[str]:
        return frozenset(nodes).intersection(self._draft.machines)


def _label(storages: frozenset[str], joint: str) -> str:
    return f"the storage {joint.join(sorted(storages))}".strip()

"""Nodes as machines, and guests as processes."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection
from fractions import Fraction
from typing import Literal, NamedTuple

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.names import counted
from roadef_ray.cluster.amounts import exact_text
from roadef_ray.platforms.draft import Draft, Row, some_of
from roadef_ray.platforms.proxmox.disks import add_disks
from roadef_ray.platforms.proxmox.export import Guest, Node, ProxmoxExport, command
from roadef_ray.platforms.proxmox.rules import add_rules

Size = Literal["used", "max"]

_CALM_HA_STATES = (None, "", "started", "stopped", "disabled", "ignored", "enabled")


class _Load(NamedTuple):
    millicores: int
    memory: int

    @classmethod
    def of(cls, cores: float | None, memory: float | None) -> "_Load":
        # Rounding first keeps 0.1 * 3 from counting as more than 300m.
        return cls(math.ceil(round(1000 * (cores or 0), 6)), math.ceil(memory or 0))

    def row(self) -> Row:
        return {"cpu": f"{self.millicores}m", "memory": exact_text(Fraction(self.memory), "binary")}


def proxmox_draft(export: ProxmoxExport, size: Size) -> Draft:
    draft = Draft("guest", ["cpu", "memory"], ceiling="90%", moves_at_once={"machine": 2})
    for _, node in sorted(export.nodes.items()):
        _add_node(draft, node)
    if not draft.machines:
        raise InputError(
            f"the export has no node that is online; make a whole one with: {command()}"
        )

    residents = defaultdict(list)
    for _, guest in sorted(export.guests.items()):
        draft.short_names[str(guest.vmid)].append(guest.process)
        if guest.node in draft.machines:
            residents[guest.node].append(guest)
        elif guest.node in export.nodes:
            draft.leave_out("guest", guest.process, "its node is not online")
        else:
            raise InputError(
                f"the export lacks the node {guest.node}, which has the guest {guest.process}; "
                f"make a whole one with: {command()}"
            )
    uses = {name: _uses(export.nodes[name], residents[name]) for name in draft.machines}
    guests = [guest for _, guest in sorted(export.guests.items()) if guest.node in uses]
    for guest in guests:
        is_at_most = size == "max" and not guest.is_stopped
        use = uses[guest.node][guest.vmid]
        _add_guest(draft, guest, _Load.of(guest.maxcpu, guest.maxmem) if is_at_most else use)
    for name in draft.machines:
        _add_own_use(draft, export.nodes[name], uses[name].values())

    add_disks(draft, export, guests)
    _limit_by_cpus(draft, export, guests)
    add_rules(draft, export, guests)
    _add_stopped(draft, export, guests)
    _describe(draft, export, guests, size)
    _describe_sizes(draft, export, guests, size)
    draft.date_by(export.paths)
    return draft


def _add_node(draft: Draft, node: Node) -> None:
    if node.status != "online":
        draft.leave_out("node", node.node, f"its status is {node.status}")
    elif not node.maxmem or not node.maxcpu or node.mem is None:
        raise InputError(
            f"the export has no figures for the node {node.node}, as happens without the right "
            f"Sys.Audit; make a whole one as root with: {command()}"
        )
    else:
        state = "drain" if node.hastate == "maintenance" else "open"
        size = _Load.of(node.maxcpu, node.maxmem).row()
        draft.machines[node.node] = {"name": node.node, "state": state} | size


def _uses(node: Node, guests: list[Guest]) -> dict[int, _Load]:
    """A VM without `memhost` gets its share of what the node uses beyond its guests."""
    memory = {g.vmid: 0 if g.is_stopped else g.memhost or g.mem or 0 for g in guests}
    beyond = max(0, (node.mem or 0) - sum(memory.values()))
    share = min(1, beyond / (sum(map(_unseen_memory, guests)) or 1))
    return {
        guest.vmid: _Load.of(
            0 if guest.is_stopped else (guest.cpu or 0) * (guest.maxcpu or 0),
            memory[guest.vmid] + math.floor(share * _unseen_memory(guest)),
        )
        for guest in guests
    }


def _unseen_memory(guest: Guest) -> float:
    """With a balloon driver, `mem` is the guest's own figure, and its node may hold more."""
    is_unseen = guest.type == "qemu" and not guest.is_stopped and not guest.memhost and guest.mem
    return max(0, (guest.maxmem or 0) - (guest.mem or 0)) if is_unseen else 0


def _add_guest(draft: Draft, guest: Guest, load: _Load) -> None:
    name, labels = guest.process, [f"type:{guest.type}", *(f"tag:{t}" for t in guest.all_tags)]
    draft.processes[name] = load.row() | {
        "name": name,
        "machine": guest.node,
        "own_labels": labels + [f"pool:{guest.pool}"] * bool(guest.pool),
        "move_downtime": guest.restarts_to_move,
    }
    if guest.lock:
        draft.pin(name, f"it is locked ({guest.lock})")
    if guest.hastate not in _CALM_HA_STATES:
        draft.pin(name, f"its HA state is {guest.hastate}")
    lacks_figures = not load.memory or None in (guest.cpu, guest.maxcpu)
    if not guest.is_stopped and (guest.status == "unknown" or lacks_figures):
        draft.pin(name, "the export has no figures for it")


def _limit_by_cpus(draft: Draft, export: ProxmoxExport, guests: list[Guest]) -> None:
    """QEMU is not started on a node with fewer CPUs than the guest has."""
    sizes = {name: export.nodes[name].maxcpu or 0 for name in draft.machines}
    for guest in guests:
        if guest.type == "qemu" and not guest.is_stopped and (cpus := guest.maxcpu):
            fitting = frozenset(name for name, size in sizes.items() if size >= cpus)
            for key in ("needs", "restart_needs"):
                draft.confine(guest.process, f"{cpus:g} CPUs", fitting, key)
    if len(set(sizes.values())) > 1:
        draft.notes.append(
            "the nodes' CPUs differ, and a VM with CPU hotplug needs all its sockets and cores, "
            "which the export does not show; qm config does, and the script checks it"
        )


def _add_stopped(draft: Draft, export: ProxmoxExport, guests: list[Guest]) -> None:
    partners = {guest.vmid for together in export.partners() for guest in together}
    for guest in (guest for guest in guests if guest.is_stopped):
        if guest.vmid in partners:
            draft.remark(guest.process, "stopped, but HA moves it with its partners")
        else:
            draft.stopped.add(guest.process)
            draft.remark(
                guest.process, "stopped, so it leaves a node for a drain, and not for pack"
            )


def _add_own_use(draft: Draft, node: Node, uses: Collection[_Load]) -> None:
    whole = _Load.of((node.cpu or 0) * (node.maxcpu or 0), node.mem)
    rest = _Load(*(max(0, total - sum(use[n] for use in uses)) for n, total in enumerate(whole)))
    name = f"host-{node.node}"
    draft.processes[name] = {"name": name, "machine": node.node, "daemon": True} | rest.row()
    if 2 * rest.memory > (node.maxmem or 0):
        draft.warnings.append(
            f"{node.node} uses over half its memory beyond its guests, which counts as taken; "
            "that may be the cache of ZFS, or guests that the export's user may not see"
        )


def _describe(draft: Draft, export: ProxmoxExport, guests: list[Guest], size: Size) -> None:
    stopped = sum(guest.is_stopped for guest in guests)
    sized = "their maximum" if size == "max" else "what they use"
    draft.notes[:0] = [
        f"read from Proxmox: {counted(len(draft.machines), 'node')}, "
        f"{counted(len(guests) - stopped, 'live guest')} sized by {sized}, "
        f"{stopped:,} stopped, {counted(len(export.rules) + len(export.groups), 'HA rule')}"
    ]
    for kind in export.others:
        draft.leave_out("row", kind, "its type is unknown")
    if draining := [name for name, row in draft.machines.items() if row["state"] == "drain"]:
        draft.notes.append(f"draining, as in maintenance: {some_of(draining)}")
    if not guests:
        draft.warnings.append(
            f"the export has no guests; if there are some, run as root: {command()}"
        )
    if unmanaged := sum(not guest.is_stopped and not guest.is_managed for guest in guests):
        who = counted(unmanaged, "guest")
        draft.restart_caveats.append(f"that HA does not manage {who}, which you restart by hand")
    if 2 * (len(draft.machines) - 1) <= len(export.nodes):
        draft.restart_caveats.append("that the other nodes have no quorum without a QDevice")
    draft.restart_caveats.append("devices that are passed through")


def _describe_sizes(draft: Draft, export: ProxmoxExport, guests: list[Guest], size: Size) -> None:
    if size == "used" and (unseen := [each.process for each in guests if _unseen_memory(each)]):
        draft.warnings.append(
            f"the export lacks the memory that is really held for {counted(len(unseen), 'VM')} "
            f"({some_of(unseen)}), as before version 9; each gets a share of what its node uses "
            "beyond its guests, and --size max takes the most that it can be"
        )
    cpus: Counter[str] = Counter()
    for guest in guests if size == "max" else ():
        cpus[guest.node] += 0 if guest.is_stopped else math.ceil(guest.maxcpu or 0)
    if crowded := [
        name for name, count in cpus.items() if count > (export.nodes[name].maxcpu or 0)
    ]:
        draft.notes.append(
            f"more CPUs are given out than there are on {some_of(crowded)}; "
            "a file of rules can allow that, as in overcommit: {cpu: 4}"
        )

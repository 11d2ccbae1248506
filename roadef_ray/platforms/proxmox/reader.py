"""Nodes as machines, and guests as processes."""

import math
from collections import Counter, defaultdict
from fractions import Fraction
from typing import Literal, NamedTuple

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.names import counted
from roadef_ray.cluster.amounts import exact_text
from roadef_ray.platforms.draft import Draft, Row, some_of
from roadef_ray.platforms.proxmox.export import COMMAND, Guest, Node, ProxmoxExport, listed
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
        raise InputError(f"the export has no node that is online; make a whole one with: {COMMAND}")

    residents = defaultdict(list)
    for _, guest in sorted(export.guests.items()):
        draft.short_names[str(guest.vmid)].append(guest.process)
        if guest.node in draft.machines:
            _add_guest(draft, export, guest, size)
            residents[guest.node].append(guest)
        elif guest.node in export.nodes:
            draft.leave_out("guest", guest.process, "its node is not online")
        else:
            raise InputError(
                f"the export lacks the node {guest.node}, which has the guest {guest.process}; "
                f"make a whole one with: {COMMAND}"
            )
    for name in draft.machines:
        _add_own_use(draft, export.nodes[name], residents[name])

    guests = [guest for each in residents.values() for guest in each]
    add_rules(draft, export, guests)
    _add_stopped(draft, export, guests)
    _describe(draft, export, guests, size)
    return draft


def _add_node(draft: Draft, node: Node) -> None:
    if node.status != "online":
        draft.leave_out("node", node.node, f"its status is {node.status}")
    elif not node.maxmem or not node.maxcpu or node.mem is None:
        raise InputError(
            f"the export has no figures for the node {node.node}, as happens without the right "
            f"Sys.Audit; make a whole one as root with: {COMMAND}"
        )
    else:
        state = "drain" if node.hastate == "maintenance" else "open"
        size = _Load.of(node.maxcpu, node.maxmem).row()
        draft.machines[node.node] = {"name": node.node, "state": state} | size


def _use(guest: Guest) -> _Load:
    if guest.is_stopped:
        return _Load(0, 0)
    return _Load.of((guest.cpu or 0) * (guest.maxcpu or 0), guest.memhost or guest.mem)


def _add_guest(draft: Draft, export: ProxmoxExport, guest: Guest, size: Size) -> None:
    name, is_at_most = guest.process, size == "max" and not guest.is_stopped
    load = _Load.of(guest.maxcpu, guest.maxmem) if is_at_most else _use(guest)
    draft.processes[name] = {"name": name, "machine": guest.node} | load.row()
    if guest.lock:
        draft.pin(name, f"it is locked ({guest.lock})")
    if guest.hastate not in _CALM_HA_STATES:
        draft.pin(name, f"its HA state is {guest.hastate}")
    if guest.is_stopped:
        return
    if guest.status == "unknown" or not load.memory or None in (guest.cpu, guest.maxcpu):
        draft.pin(name, "the export has no figures for it")
    if guest.type == "qemu" and (cpus := guest.maxcpu):
        # QEMU is not started on a node with fewer CPUs than the guest has.
        fitting = (each for each in draft.machines if (export.nodes[each].maxcpu or 0) >= cpus)
        draft.confine(name, f"{cpus:g} CPUs", frozenset(fitting))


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


def _add_own_use(draft: Draft, node: Node, guests: list[Guest]) -> None:
    whole, uses = _Load.of((node.cpu or 0) * (node.maxcpu or 0), node.mem), list(map(_use, guests))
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
            f"the export has no guests; if there are some, run as root: {COMMAND}"
        )
    holders = (
        each for each in export.storages if {"images", "rootdir"} & set(listed(each.content))
    )
    if len(draft.machines) > 1 and not any(each.shared for each in holders):
        draft.warnings.append(
            "the export shows no shared storage for guests, so a move copies the guest's disks; "
            "the plan does not know whether they fit"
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

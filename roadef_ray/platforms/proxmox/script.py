"""The data of a script for Proxmox."""

from collections.abc import Iterator
from fractions import Fraction
from importlib.resources import files

from roadef_ray.basics.errors import RunError
from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.model import Move, Pace, changed
from roadef_ray.cluster.replay import UnsafeStep, replay
from roadef_ray.planning.plan import PlannedMove
from roadef_ray.platforms.platform import Parts, Schedule
from roadef_ray.platforms.proxmox.export import Guest, ProxmoxExport
from roadef_ray.platforms.shell import call

_SHELL = ("look.sh", "proxmox.sh", "checks.sh", "health.sh")
_USAGE = [
    "Run it as root on any node of the cluster.",
    "  --dry-run          check everything, show what is left to do, and change nothing",
    "  --allow-changes    go on although guests that are not to move have changed, or a target",
    "                     gets fuller than planned, as long as its memory is enough",
    "  --allow-devices    move containers that use a device or a folder of their node",
    "  --timeout SECONDS  the longest wait for a batch, or for a node to be healthy (3600)",
    "  --settle SECONDS   how far the cluster's status may lag behind (30)",
    "  --poll SECONDS     the time between two looks at the cluster (2)",
]
# Of a node's memory: by how much use may have outgrown the ceiling and the plan.
_DRIFT = 0.05

Batches = list[list[PlannedMove]]


def proxmox_parts(schedule: Schedule, export: ProxmoxExport) -> Parts:
    cluster, guests = schedule.cluster, {guest.process: guest for guest in export.guests.values()}
    partners = {
        guest.process: [each.process for each in together if each.is_managed]
        for together in export.partners()
        for guest in together
        if guest.is_managed
    }
    places = {name: guest.node for name, guest in guests.items()}
    rounds = [_as_ha_moves_them(each.batches, partners, places) for each in schedule.rounds]
    batches = [batch for each in rounds for batch in each]
    if list(map(set, batches)) != [set(batch) for e in schedule.rounds for batch in e.batches]:
        _require_room(cluster, batches)
    limits = _most_memory(cluster, batches, export)
    exported = [
        *(_node_line(export, name, limit) for name, limit in limits.items()),
        *(
            call("guest", _id(guest), guest.node, _state(guest), _traits(guest))
            if guest.node in limits
            else call("left_out", _id(guest))
            for _, guest in sorted(export.guests.items())
        ),
    ]
    lines = [[list(_move_lines(batch, guests, partners)) for batch in each] for each in rounds]
    return Parts([files(__package__) / name for name in _SHELL], _USAGE, lines, exported)


def _move_lines(
    batch: list[PlannedMove], guests: dict[str, Guest], partners: dict[str, list[str]]
) -> Iterator[str]:
    ordered: set[str] = set()
    for move in batch:
        guest, places = guests[move.process], (str(move.source), move.target)
        way = "along" if move.process in ordered else _way(guest)
        ordered.update(partners.get(move.process, ()))
        mark = ["DOWNTIME: the container restarts"] * move.downtime
        yield call("migrate", _id(guest), *places, way, move.process, *mark, remark=move.reason)


def _node_line(export: ProxmoxExport, name: str, most_memory: int) -> str:
    state = "in maintenance" if export.nodes[name].hastate == "maintenance" else "online"
    storages = (e for e in export.storages if e.node == name and e.holds_guests and e.is_available)
    return call("node", name, state, str(most_memory), " ".join(e.storage for e in storages))


def _most_memory(cluster: Cluster, batches: Batches, export: ProxmoxExport) -> dict[str, int]:
    """For each node, the bytes beyond which it is clearly fuller than was approved."""
    memory = [resource.name for resource in cluster.resources].index("memory")
    unit = cluster.resources[memory].unit
    sizes = {process.name: process.requirement[memory] for process in cluster.processes}
    load = {machine.name: 0 for machine in cluster.machines}
    for process in cluster.processes:
        load[cluster.machines[process.machine or 0].name] += sizes[process.name]
    most = {m.name: m.capacity[memory] * cluster.ceiling[memory] for m in cluster.machines}
    for batch in batches:
        for move in batch:
            load[move.target] += sizes[move.process]
            most[move.target] = max(most[move.target], Fraction(load[move.target]))
        for move in batch:
            load[str(move.source)] -= sizes[move.process]
    return {
        name: int(amount * unit + _DRIFT * (export.nodes[name].maxmem or 0))
        for name, amount in most.items()
    }


def _id(guest: Guest) -> str:
    return f"{guest.type}/{guest.vmid}"


def _state(guest: Guest) -> str:
    return "stopped" if guest.is_stopped else "unknown" if guest.status == "unknown" else "live"


def _traits(guest: Guest) -> str:
    return " ".join([f"maxmem={int(guest.maxmem or 0)}", *guest.rule_tags])


def _way(guest: Guest) -> str:
    return "offline" if guest.is_stopped else "online" if guest.type == "qemu" else "restart"


def _as_ha_moves_them(
    planned: Batches, partners: dict[str, list[str]], places: dict[str, str]
) -> Batches:
    """HA takes a guest's partners along, even those that move later. It updates `places`."""
    batches = [list(batch) for batch in planned]
    for number, batch in enumerate(batches):
        for move in list(batch):
            for partner in partners.get(move.process, ()):
                due = [(b, m) for b in batches[number:] for m in b if m.process == partner]
                if due and due[0][1].target == move.target:
                    due[0][0].remove(due[0][1])
                    batch.append(due[0][1])
                elif places.get(partner, move.target) != move.target or (
                    due and due[0][0] is batch
                ):
                    raise RunError(
                        f"no script: HA would take {partner} along with {move.process}, against "
                        f"the plan; bring the two together first, or add --pin {move.process}"
                    )
        places |= {move.process: move.target for move in batch}
    return [sorted(batch) for batch in batches if batch]


def _require_room(cluster: Cluster, batches: Batches) -> None:
    processes = {process.name: number for number, process in enumerate(cluster.processes)}
    machines = {machine.name: number for number, machine in enumerate(cluster.machines)}
    moves = [
        [Move(processes[m.process], machines[str(m.source)], machines[m.target]) for m in batch]
        for batch in batches
    ]
    # How many partners go at once is for HA to say.
    try:
        replay(changed(cluster, moves_at_once=Pace()), moves)
    except UnsafeStep as step:
        cause = f"HA moves its partners at once, which is not safe here ({step})"
        raise RunError(f"no script: {cause}; bring them together first") from None

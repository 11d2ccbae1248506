"""The data of a script for Proxmox."""

from roadef_ray.basics.errors import RunError
from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.model import Move
from roadef_ray.cluster.replay import UnsafeStep, replay
from roadef_ray.planning.plan import Plan, PlannedMove
from roadef_ray.platforms.proxmox.export import Guest, ProxmoxExport
from roadef_ray.platforms.shell import Parts, call

_USAGE = [
    "Run it as root on any node of the cluster.",
    "  --dry-run          check everything, show what is left to do, and change nothing",
    "  --allow-changes    go on although guests that are not to move have changed",
    "  --timeout SECONDS  the longest that a batch may take (3600)",
    "  --settle SECONDS   how far the cluster's status may lag behind (30)",
    "  --poll SECONDS     the time between two looks at the cluster (2)",
]


def proxmox_parts(plan: Plan, export: ProxmoxExport) -> Parts:
    guests = {guest.process: guest for guest in export.guests.values()}
    partners = {
        guest.process: [each.process for each in together if each.is_managed]
        for together in export.partners()
        for guest in together
        if guest.is_managed
    }
    lines = []
    for number, batch in enumerate(_as_ha_moves_them(plan, partners), start=1):
        lines.append(call("batch", remark=str(number)))
        ordered: set[str] = set()
        for move in batch:
            guest = guests[move.process]
            way = "along" if move.process in ordered else _way(guest)
            ordered.update(partners.get(move.process, ()))
            mark = ["DOWNTIME: the container restarts"] * (_way(guest) == "restart")
            places = str(move.source), move.target
            lines.append(
                call("migrate", _id(guest), *places, way, move.process, *mark, remark=move.reason)
            )
    machines = {machine.name for machine in plan.cluster.machines}
    exported = [
        call("guest", _id(guest), guest.node, _state(guest), _traits(guest))
        if guest.node in machines
        else call("left_out", _id(guest))
        for _, guest in sorted(export.guests.items())
    ]
    return Parts("proxmox", _USAGE, lines, exported)


def _id(guest: Guest) -> str:
    return f"{guest.type}/{guest.vmid}"


def _state(guest: Guest) -> str:
    return "stopped" if guest.is_stopped else "unknown" if guest.status == "unknown" else "live"


def _traits(guest: Guest) -> str:
    return " ".join([f"maxmem={int(guest.maxmem or 0)}", *guest.rule_tags])


def _way(guest: Guest) -> str:
    return "offline" if guest.is_stopped else "online" if guest.type == "qemu" else "restart"


def _as_ha_moves_them(plan: Plan, partners: dict[str, list[str]]) -> list[list[PlannedMove]]:
    """HA takes a guest's partners along, even those that the plan moves later."""
    cluster, batches = plan.cluster, [list(batch) for batch in plan.batches]
    places = {
        p.name: cluster.machines[p.machine].name for p in cluster.processes if p.machine is not None
    }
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
    if list(map(set, batches)) != list(map(set, plan.batches)):
        _require_room(cluster, batches)
    return [sorted(batch) for batch in batches if batch]


def _require_room(cluster: Cluster, batches: list[list[PlannedMove]]) -> None:
    processes = {process.name: number for number, process in enumerate(cluster.processes)}
    machines = {machine.name: number for number, machine in enumerate(cluster.machines)}
    moves = [
        [Move(processes[m.process], machines[str(m.source)], machines[m.target]) for m in batch]
        for batch in batches
    ]
    keys = cluster.as_mapping()
    # How many partners go at once is for HA to say.
    keys.pop("moves_at_once", None)
    try:
        replay(Cluster(**keys), moves)
    except UnsafeStep as step:
        cause = f"HA moves its partners at once, which is not safe here ({step})"
        raise RunError(f"no script: {cause}; bring them together first") from None

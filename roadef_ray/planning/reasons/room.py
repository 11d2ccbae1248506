"""Which resource is short, and by how much."""

import operator
from collections.abc import Mapping

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.rules.survive import Room
from roadef_ray.cluster.standing import Standing


def lack_of_room(cluster: Cluster, machines: Mapping[int, tuple[Room, Room]]) -> str:
    """`machines` has what each would have to take, and its room."""

    def shortages(machine: int) -> list[tuple[float, int]]:
        wanted, room = machines[machine]
        return [((n - room[r]) / n, r) for r, n in enumerate(wanted) if n and n > room[r]]

    nearest = min(machines, key=lambda machine: sum(share for share, _ in shortages(machine)))
    (wanted, room), name = machines[nearest], cluster.machines[nearest].name
    short = [(cluster.resources[r], wanted[r], room[r]) for _, r in shortages(nearest)]
    needed = " and ".join(f"{each.text(n)} of {each.name}" for each, n, _ in short)
    free = " and ".join(each.text(max(0, left)) for each, _, left in short)
    missing = " and ".join(f"{each.text(n - left)} more {each.name}" for each, n, left in short)
    state = f"it needs {needed}, and {name} comes nearest with {free} free"
    return f"{state}; it would take {missing} there"


def overall_shortage(cluster: Cluster, number: int) -> str | None:
    """Where the processes ask for more of a resource than all machines have."""
    resource, machines = cluster.resources[number], cluster.machines
    capacity = sum(machine.capacity[number] for machine in machines if machine.state != "drain")
    required = sum(
        process.requirement[number]
        for process in cluster.processes
        if not process.daemon or machines[process.machine or 0].state != "drain"
    )
    if required <= capacity:
        return None
    staying = " that stay" * any(machine.state == "drain" for machine in machines)
    return (
        f"the processes ask for {resource.text(required)} of {resource.name}, and all machines"
        f"{staying} have {resource.text(capacity)}; if it may be shared, set overcommit for it"
    )


def no_restart(end: Standing, failed: int) -> str:
    """Why the loss of a machine is not survived."""
    cluster, restarts, loss = end.cluster, end.restarts, end.failover[failed]
    process, room = loss.homeless[0], dict(enumerate(restarts.room))
    wanted = cluster.processes[process].requirement
    state = f"if {cluster.machines[failed].name} fails, {cluster.processes[process].name}"
    if not (hosts := list(restarts.hosts(process, failed))):
        in_use = " in use" * (cluster.goal == "pack")
        return f"{state} has nowhere to restart: no other open machine{in_use} meets its needs"
    beside = " beside the other restarts" * bool(restarts.options(process, failed))
    for other, machine in loss.restarts.items() if beside else ():
        room[machine] = list(map(operator.sub, room[machine], cluster.processes[other].requirement))
    lack = lack_of_room(cluster, {machine: (wanted, room[machine]) for machine in hosts})
    doubt = "" if loss.is_certain else " (not every choice of restarts was tried)"
    return f"{state} finds no room{beside}{doubt}: {lack}"

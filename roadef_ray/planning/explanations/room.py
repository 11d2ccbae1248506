"""Which resource is short, and by how much."""

from collections.abc import Mapping
from typing import NamedTuple

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.restarts import Room


class Lack(NamedTuple):
    """What the machine that comes nearest is short of."""

    machine: int
    name: str
    resources: list[int]
    needed: str
    available: str
    remedy: str

    def state(self, how: str) -> str:
        return f"it needs {self.needed}, and {self.name} comes nearest with {self.available} {how}"


def nearest(cluster: Cluster, machines: Mapping[int, tuple[Room, Room]]) -> Lack:
    """`machines` has what each would have to take, and its room."""

    def shortages(machine: int) -> dict[int, float]:
        wanted, room = machines[machine]
        return {r: (n - room[r]) / n for r, n in enumerate(wanted) if n and n > room[r]}

    machine = min(machines, key=lambda each: sum(shortages(each).values()))
    (wanted, room), name = machines[machine], cluster.machines[machine].name
    short = [(cluster.resources[r], wanted[r], room[r]) for r in shortages(machine)]
    missing = " and ".join(f"{each.text(n - left)} more {each.name}" for each, n, left in short)
    return Lack(
        machine,
        name,
        list(shortages(machine)),
        " and ".join(f"{each.text(n)} of {each.name}" for each, n, _ in short),
        " and ".join(each.text(max(0, left)) for each, _, left in short),
        f"{missing} on {name}",
    )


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

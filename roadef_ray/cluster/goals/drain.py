"""`drain`: empty the draining machines, and move nothing else unless that needs it."""

from roadef_ray.cluster.goals.goal import Goal
from roadef_ray.cluster.model import ClusterModel


class DrainOnly(Goal):
    name, only_rule = "drain", "drain"

    def spares(self, cluster: ClusterModel) -> set[int]:
        draining = {n for n, machine in enumerate(cluster.machines) if machine.state == "drain"}
        return {n for n, each in enumerate(cluster.processes) if each.machine not in draining}

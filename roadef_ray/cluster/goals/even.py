"""`even`: the least use above the mean plus the tolerance. It is not worth any downtime."""

from roadef_ray.cluster.goals.goal import Goal
from roadef_ray.cluster.lines import Line, Lines
from roadef_ray.cluster.model import ClusterModel


class Even(Goal):
    name, title, figure = "even", "use above the even line", "above_even"
    if_nearly_empty = "`even` only relieves, and the goal `level` fills too"

    def lines(self, lines: Lines) -> list[Line]:
        return [lines.above_the_mean("even line")]

    def spares(self, cluster: ClusterModel) -> set[int]:
        processes = () if cluster.allow_downtime else cluster.processes
        return {number for number, process in enumerate(processes) if process.move_downtime}

"""`level`: like `even`, and the least use below the mean less the tolerance too."""

from roadef_ray.cluster.goals.even import Even
from roadef_ray.cluster.lines import Line, Lines


class Level(Even):
    name, title, figure = "level", "use outside the band", "outside_band"
    if_nearly_empty = ""

    def lines(self, lines: Lines) -> list[Line]:
        return [lines.above_the_mean("band"), lines.below_the_mean("band")]

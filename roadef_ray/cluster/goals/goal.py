"""What a goal can say. The planner and the reports work from this, and know no goal by name."""

from typing import ClassVar

from roadef_ray.cluster.lines import Line, Lines
from roadef_ray.cluster.model import ClusterModel


class Goal:
    name: ClassVar[str]
    # Whether it asks for the least price of the machines in use.
    empties: ClassVar[bool] = False
    # What the use beyond its lines is called: in a table, and in the JSON.
    title: ClassVar[str] = ""
    figure: ClassVar[str] = ""
    # What to tell one who finds a machine nearly empty afterwards.
    if_nearly_empty: ClassVar[str] = ""
    # The only rule that it sets out to mend. The ceiling and wishes then only choose the targets.
    only_rule: ClassVar[str | None] = None

    def lines(self, lines: Lines) -> list[Line]:
        """That use should keep to; the upper one first."""
        return []

    def spares(self, cluster: ClusterModel) -> set[int]:
        """The processes that move only where an aim before the goal needs that."""
        return set()

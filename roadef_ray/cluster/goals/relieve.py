"""`relieve`: nothing more than the rules, the ceiling and the wishes."""

from roadef_ray.cluster.goals.goal import Goal


class Relieve(Goal):
    name = "relieve"

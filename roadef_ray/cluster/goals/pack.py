"""`pack`: the least price of the machines in use. Without `prices`, each costs 1."""

from roadef_ray.cluster.goals.goal import Goal


class Pack(Goal):
    name, empties = "pack", True

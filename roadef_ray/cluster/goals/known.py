"""All goals, by name."""

from roadef_ray.cluster.goals.drain import DrainOnly
from roadef_ray.cluster.goals.even import Even
from roadef_ray.cluster.goals.level import Level
from roadef_ray.cluster.goals.pack import Pack
from roadef_ray.cluster.goals.relieve import Relieve

GOALS = {goal.name: goal for goal in (Even(), Relieve(), Pack(), Level(), DrainOnly())}

"""How many parts are out at once, how large they are, and how long an actor keeps one.

Large parts and short rounds let more machines meet, while long rounds spare the master.
"""

from dataclasses import dataclass

from roadef_ray.kernels.parts.leases import FEWEST_MACHINES
from roadef_ray.problem.instance import Instance

PART_PROCESSES = 6_000
_PART_MACHINES = 600
# Some machines are always free, so that no two parts are alike.
_LENT_SHARE, _OF_FREE = 0.8, 0.3
# Each machine should be in about so many parts during an anneal, and in some even in a short one.
_SWEEPS, _FEWEST_SWEEPS = 100, 4
# With time for fewer than the first, regions do better. They need no more than the second.
_SWEEPS_THAT_MIX, _REGION_SWEEPS = 24, 16
# A part has little left to try after so many trials for each pair of its processes.
_MOST_ROUND_TRIALS, _MOST_PER_PAIR = 8_000_000, 0.25
# In trials, what a round must outlast. The actor's cutting, for each process:
_CUTTING_TRIALS = 120
# And for each actor, the master's work on a message and on a process, so that it is often idle.
_MESSAGE_TRIALS, _COPYING_TRIALS = 25_000, 6
# Of that, the share that a replica takes, which is neither cut out nor settled.
_REPLICA_SHARE = 0.4
_PART_LIMIT = 0.019


def part_limit(instance: Instance) -> int:
    """With more, parts get so small and rounds so long that a part has nothing left to try.

    A process meets others at a rate of (processes / actors)^2, and tries them at one of actors.
    """
    by_machines = _LENT_SHARE * instance.machine_count / FEWEST_MACHINES
    return max(2, int(min(_PART_LIMIT * instance.process_count ** (2 / 3), by_machines)))


@dataclass(frozen=True)
class Sizing:
    instance: Instance
    parts: int  # that are out at once
    workers: int  # those beyond the parts make replicas

    def machines(self, free: int) -> int:
        """Actors that have yet to ask must find some too."""
        share = int(min(_LENT_SHARE * self.instance.machine_count / self.parts, _OF_FREE * free))
        return max(FEWEST_MACHINES, min(_PART_MACHINES, share))

    def team(self, lease: int) -> int:
        """The workers on the lease with this number."""
        return (lease + 1) * self.workers // self.parts - lease * self.workers // self.parts

    def shortest_round(self) -> float:
        """In trials, for a part of the usual size."""
        return max(_CUTTING_TRIALS * self._usual_processes, self.sparing_the_master())

    def mixes(self, effort: float) -> bool:
        """Whether an anneal with this effort has the rounds that changing parts need."""
        return effort * self._usual_processes >= _SWEEPS_THAT_MIX * self.shortest_round()

    def spare_replicas(self, effort: float) -> int:
        """That the master can serve without an anneal of changing parts losing sweeps to them."""
        spare = effort * self._usual_processes / _SWEEPS - self.sparing_the_master()
        return max(0, int(spare / _REPLICA_SHARE / _serving(self._usual_processes)))

    def round(self, machines: int, processes: int, effort: float) -> float:
        """In trials, of an anneal with this effort."""
        instance = self.instance
        in_anneal = effort * instance.process_count * machines / instance.machine_count
        mixing = min(in_anneal / _SWEEPS, _MOST_ROUND_TRIALS, _MOST_PER_PAIR * processes**2)
        own = min(max(mixing, _CUTTING_TRIALS * processes), in_anneal / _FEWEST_SWEEPS)
        return max(own, self.sparing_the_master(processes))

    def region_round(self, machines: int, effort: float) -> float:
        """Likewise. Its end only brings the services' counts, and any checkpoint, up to date."""
        processes = self.instance.process_count * machines / self.instance.machine_count
        in_anneal = effort * processes
        own = max(min(in_anneal / _REGION_SWEEPS, _MOST_ROUND_TRIALS), _CUTTING_TRIALS * processes)
        return max(min(own, in_anneal / _FEWEST_SWEEPS), 2 * self.sparing_the_master(processes))

    def sparing_the_master(self, processes: float | None = None) -> float:
        """The trials of a round in which the master can serve all other actors."""
        others = self.parts - 1 + _REPLICA_SHARE * (self.workers - self.parts)
        return others * _serving(processes or self._usual_processes)

    @property
    def _usual_processes(self) -> float:
        return min(_LENT_SHARE * self.instance.process_count / self.parts, PART_PROCESSES)


def _serving(processes: float) -> float:
    return _MESSAGE_TRIALS + _COPYING_TRIALS * processes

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
# A part has little left to try after so many trials for each pair of its processes.
_MOST_ROUND_TRIALS, _MOST_PER_PAIR = 8_000_000, 0.25
# In trials, what a round must outlast. The actor's cutting, for each process:
_CUTTING_TRIALS = 120
# And for each actor, the master's work on a message and on a process, so that it is often idle.
_MESSAGE_TRIALS, _COPYING_TRIALS = 25_000, 6
_WORKER_LIMIT = 0.019


def worker_limit(instance: Instance) -> int:
    """With more, parts get so small and rounds so long that a part has nothing left to try.

    A process meets others at a rate of (processes / actors)^2, and tries them at one of actors.
    """
    by_machines = _LENT_SHARE * instance.machine_count / FEWEST_MACHINES
    return max(2, int(min(_WORKER_LIMIT * instance.process_count ** (2 / 3), by_machines)))


@dataclass(frozen=True)
class Sizing:
    instance: Instance
    actors: int

    def machines(self, free: int) -> int:
        """Actors that have yet to ask must find some too."""
        share = int(min(_LENT_SHARE * self.instance.machine_count / self.actors, _OF_FREE * free))
        return max(FEWEST_MACHINES, min(_PART_MACHINES, share))

    def shortest_round(self) -> float:
        """In trials, for a part of the usual size."""
        return max(_CUTTING_TRIALS * self._usual_processes, self.sparing_the_master())

    def round(self, machines: int, processes: int, effort: float) -> float:
        """In trials, of an anneal with this effort."""
        instance = self.instance
        in_anneal = effort * instance.process_count * machines / instance.machine_count
        mixing = min(in_anneal / _SWEEPS, _MOST_ROUND_TRIALS, _MOST_PER_PAIR * processes**2)
        own = min(max(mixing, _CUTTING_TRIALS * processes), in_anneal / _FEWEST_SWEEPS)
        return max(own, self.sparing_the_master(processes))

    def sparing_the_master(self, processes: int | None = None) -> float:
        """The trials of a round in which the master can serve all other actors."""
        each = _MESSAGE_TRIALS + _COPYING_TRIALS * (processes or self._usual_processes)
        return each * (self.actors - 1)

    @property
    def _usual_processes(self) -> float:
        return min(_LENT_SHARE * self.instance.process_count / self.actors, PART_PROCESSES)

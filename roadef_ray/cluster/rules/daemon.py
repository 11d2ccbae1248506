"""`daemon`: a process belongs to its machine. It takes room, and never moves.

It blocks no drain, keeps no machine in use, and needs no restart.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Self

import numpy as np

from roadef_ray.cluster.rules.forms import Allowed

if TYPE_CHECKING:
    from roadef_ray.cluster.rules.book import Rulebook


class Daemon(Allowed):
    name = "daemon"

    @classmethod
    def of(cls, book: "Rulebook") -> Iterator[Self]:
        for _, members in book.sorted_by(lambda process: process.daemon):
            yield cls(members, np.zeros(len(book.machines), bool))

    def obstacle(self, machines: str) -> str:
        return "it is a daemon, which never moves"

    def remedy(self, machine: str) -> str:
        return "stopping the daemon"

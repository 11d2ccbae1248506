"""`daemon`: a process belongs to its machine. It takes room, and never moves.

It blocks no drain, keeps no machine in use, and needs no restart.
"""

from collections.abc import Iterator
from typing import Self

import numpy as np

from roadef_ray.cluster.rules.forms import Allowed
from roadef_ray.cluster.rules.index import Index


class Daemon(Allowed):
    name = "daemon"

    @classmethod
    def of(cls, book: Index) -> Iterator[Self]:
        for _, members in book.sorted_by(lambda process: process.daemon):
            yield cls(members, np.zeros(len(book.machines), bool))

    def obstacle(self, machines: str) -> str:
        return "it is a daemon, which never moves"

    def remedy(self, machine: str) -> str:
        return "stopping the daemon"

"""Who an instance's processes are: the cluster's own, some of them bundled, and then stand-ins.

A bundle's *leader* carries its size, rules and costs. The others keep their numbers, but weigh
nothing and stay put.
"""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from roadef_ray.planning.solvers.search.bundles import Bundle
from roadef_ray.problem.instance import Assignment, Integers


class IndexMap:
    def __init__(
        self,
        original: Integers,
        now: Integers,
        nowhere: int,
        bundles: Iterable[Bundle],
        settled: Collection[int],
        stand_ins: Mapping[int, int],
    ) -> None:
        """Each bundle begins with its leader. The `settled` count as having begun where they are.
        `stand_ins` has where each process's one starts."""
        self._own, self.stood_for = len(now), np.array(list(stand_ins), np.int64)
        self.start = np.append(now, np.array(list(stand_ins.values()), np.int64))
        self.original = np.append(original, np.full(len(stand_ins), nowhere))
        self.leader = np.arange(len(now))
        for bundle in bundles:
            homes, here = original[bundle], now[bundle[0]]
            self.leader[bundle], self.original[bundle] = bundle[0], here
            if here not in homes:
                self.original[bundle[0]] = np.bincount(homes).argmax()
        self.original[self.leader[list(settled)]] = now[list(settled)]
        self.followers = np.flatnonzero(self.leader != np.arange(len(now)))
        self.stand_ins = np.arange(len(now), len(self.start))
        # One that comes from elsewhere than its bundle counts as moved, wherever that goes.
        self.is_native = self.original[self.leader] == original

    def __len__(self) -> int:
        return len(self.start)

    def summed(self, values: NDArray[Any]) -> Integers:
        """From one value or row for each of the cluster's processes. Stand-ins get 0."""
        total = np.zeros((len(self), *values.shape[1:]), np.int64)
        total[: self._own] = values
        total[self.followers] = 0
        np.add.at(total, self.leader[self.followers], values[self.followers])
        return total

    def machines(self, found: Assignment) -> Assignment:
        """Of the cluster's processes."""
        return found[self.leader]

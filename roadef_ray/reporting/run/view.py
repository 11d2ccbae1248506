"""What a run's page shows, live or stored. It holds no assignment, so it is quick to send."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from roadef_ray.portfolio.files import portfolio_text
from roadef_ray.portfolio.portfolio import Portfolio
from roadef_ray.reporting.run.trace import Trace
from roadef_ray.runtime.result import PoolContents, Result
from roadef_ray.search.pool import Sets
from roadef_ray.search.solution import Ancestor

# On more processes than this, distances on the map are estimated from a sample.
_MOST_COMPARED = 5_000


class Place(NamedTuple):
    """Of a member on the map of the pool, in processes that differ."""

    x: float
    y: float
    finder: str
    kind: str  # best, diverse or quality


@dataclass(frozen=True)
class RunView:
    result: dict[str, Any]
    portfolio: str
    traces: dict[str, NDArray[np.float64]]  # actor: rows of seconds, best cost and temperature
    phases: dict[str, list[tuple[float, float, str]]]
    places: list[Place]
    lineage: tuple[Ancestor, ...]

    @classmethod
    def of(cls, result: Result, portfolio: Portfolio, trace: Trace) -> Self:
        mapping = result.as_mapping() | {"seed": portfolio.seed}
        return cls.made_from(mapping, portfolio_text(portfolio), trace, result.pool)

    @classmethod
    def made_from(
        cls, result: dict[str, Any], portfolio: str, trace: Trace, pool: PoolContents
    ) -> Self:
        phases = {actor: spans[:] for actor, spans in sorted(trace.phases.items())}
        return cls(result, portfolio, trace.curves(), phases, pool_map(pool), pool.lineage)


def pool_map(pool: PoolContents) -> list[Place]:
    """By classical scaling, so that distances on the plane come close to those between members."""
    members = [pool.best, *Sets(pool.quality, pool.diverse).members.values()]
    differs = np.zeros(len(pool.best.assignment), bool)
    for member in members:
        differs |= member.assignment != pool.best.assignment
    step = int(differs.sum()) // _MOST_COMPARED + 1
    compared = np.flatnonzero(differs)[::step]
    rows = np.array([member.assignment[compared] for member in members])
    squares = np.array([step * (rows != row).sum(axis=1) for row in rows], float) ** 2
    centring = np.eye(len(members)) - 1 / len(members)
    spreads, axes = np.linalg.eigh(-centring @ squares @ centring / 2)
    points = np.pad((axes * np.sqrt(np.maximum(spreads, 0)))[:, ::-1], ((0, 0), (0, 1)))[:, :2]
    # An axis has no direction of its own, and a live map should not flip.
    points = (points - points[0]) * np.where((points - points[0]).sum(axis=0) < 0, -1, 1)
    kinds = {member.id: "diverse" for member in pool.diverse} | {pool.best.id: "best"}
    return [
        Place(x, y, member.finder, kinds.get(member.id, "quality"))
        for (x, y), member in zip(points.tolist(), members, strict=True)
    ]

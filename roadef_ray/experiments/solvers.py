"""A solver is a portfolio with one value for each varied key, on so many CPUs."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.release import release
from roadef_ray.basics.settings import SettingError
from roadef_ray.kernels.jit.fingerprint import is_ours
from roadef_ray.portfolio.portfolio import Member, Portfolio
from roadef_ray.reporting.experiment.saved import SolverFacts
from roadef_ray.runtime.actors.serialised import SerialisedHeuristic, pack
from roadef_ray.search.heuristic import Heuristic
from roadef_ray.search.users_code import code_digest

# The experiment sets a portfolio's other keys, the same for all.
_OWN_KEYS = ("target_cost", "target_gap", "stall_time")


@dataclass(frozen=True, eq=False)
class Solver:
    name: str
    portfolio: Portfolio
    facts: SolverFacts

    def __post_init__(self) -> None:
        remedy = "emulate more actors" if self.facts.emulated else "raise 'cpus'"
        self.portfolio.require_cpus(self.facts.cpus, remedy)
        if self.facts.emulated and any(each.waits_for_entries for each in self.actors):
            raise InputError("a heuristic that waits for entries cannot be emulated")

    @cached_property
    def actors(self) -> list[Heuristic]:
        counts = self.portfolio.replica_counts(self.facts.cpus)
        members = zip(self.portfolio.heuristics, counts, strict=True)
        return [member.heuristic for member, count in members for _ in range(count)]

    @property
    def cpus(self) -> int:
        """That one of its runs takes."""
        return 1 if self.facts.emulated else len(self.actors)

    @cached_property
    def serialised(self) -> list[SerialisedHeuristic]:
        return list(map(SerialisedHeuristic.of, self.portfolio.heuristics))

    @cached_property
    def digest(self) -> str:
        return digest_of(portfolio_digest(self.portfolio), len(self.actors), self.facts.emulated)


def digest_of(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:20]


def portfolio_digest(portfolio: Portfolio) -> str:
    """Of its settings, and of the code that it runs as that stands on the disk."""
    users = [each.heuristic for each in portfolio.heuristics if not is_ours(type(each.heuristic))]
    # A parameter's text may be cut short, as an array's is.
    code = [(code_digest(type(each)), pack(dict(each)).hex()) for each in users]
    return digest_of(release(), portfolio.as_mapping(), code)


def keys_of(portfolio: Portfolio) -> list[str]:
    """Those that can be varied."""
    own = [f"{_kind(m)}.{key}" for m in portfolio.heuristics for key in (*m.parameters, "replicas")]
    pool = [f"pool.{key}" for key in portfolio.pool.valid_keys()]
    return [*dict.fromkeys(own), *pool, *_OWN_KEYS]


def varied(portfolio: Portfolio, values: Mapping[str, Any]) -> Portfolio:
    for key, value in values.items():
        owner, _, field = key.rpartition(".")
        try:
            if not owner:
                portfolio = portfolio.replace(**{field: value})
            elif owner == "pool":
                portfolio = portfolio.replace(pool=portfolio.pool.replace(**{field: value}))
            else:
                members = [
                    _with(member, field, value) if _kind(member) == owner else member
                    for member in portfolio.heuristics
                ]
                portfolio = portfolio.replace(heuristics=members)
        except SettingError as error:
            raise SettingError(("vary", key), error.cause) from None
    return portfolio


def _kind(member: Member) -> str:
    return member.name.rpartition(":")[2].rpartition(".")[2]


def _with(member: Member, field: str, value: Any) -> Member:
    if field == "replicas":
        return member.replace(replicas=value)
    return member.replace(heuristic=member.heuristic.replace(**{field: value}))

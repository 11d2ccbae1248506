"""A portfolio: which heuristics run side by side, and for how long."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, InstanceOf, field_validator, model_validator

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.names import suggestion
from roadef_ray.basics.settings import Duration, SettingError, Settings
from roadef_ray.heuristics.head_start import head_start_for
from roadef_ray.heuristics.registry import find_heuristic, heuristic_name
from roadef_ray.problem.instance import Instance
from roadef_ray.search.heuristic import HeadStart, Heuristic
from roadef_ray.search.pool import PoolSettings
from roadef_ray.search.shared_state import SharedState

FORMAT_VERSION = 1


class Member(Settings):
    """A heuristic, and how many actors run it."""

    heuristic: InstanceOf[Heuristic]
    replicas: int | Literal["auto"] = 1

    @field_validator("replicas", mode="before")
    @classmethod
    def _count_or_auto(cls, value: Any) -> Any:
        if value != "auto" and not (isinstance(value, int) and value >= 1):
            raise ValueError("expected 'auto' or a whole number from 1 up")
        return value

    @property
    def name(self) -> str:
        return heuristic_name(type(self.heuristic))

    @property
    def parameters(self) -> dict[str, Any]:
        return self.heuristic.model_dump(mode="json", fallback=repr)


class Portfolio(Settings):
    """The heuristics of a run, its pool, its seed, and when it stops."""

    format_version: Annotated[int, Field(ge=1, le=FORMAT_VERSION)] = FORMAT_VERSION
    heuristics: tuple[InstanceOf[Member], ...]
    pool: PoolSettings = PoolSettings()
    head_start: bool = False
    seed: Annotated[int, Field(ge=0)] = 0
    time_limit: Duration = 300.0
    iterations: Annotated[int, Field(ge=1)] | None = None
    target_cost: Annotated[int, Field(ge=0)] | None = None
    target_gap: Annotated[float, Field(ge=0, lt=1)] | None = None
    stall_time: Duration | None = None

    if TYPE_CHECKING:
        # Validation turns whatever `as_member` takes into members.
        def __init__(self, *, heuristics: Sequence[Any], **settings: Any) -> None: ...

    @field_validator("heuristics", mode="before")
    @classmethod
    def _as_members(cls, entries: Any) -> Any:
        if not isinstance(entries, list | tuple) or not entries:
            raise ValueError("expected a list of one or more heuristics")
        members = []
        for position, entry in enumerate(entries):
            try:
                members.append(as_member(entry))
            except SettingError as error:
                raise SettingError((position, *error.place), error.cause) from None
        return members

    @model_validator(mode="after")
    def _something_feeds_the_pool(self) -> Self:
        if all(member.heuristic.waits_for_entries for member in self.heuristics):
            raise SettingError(
                ("heuristics",),
                f"{self.heuristics[0].name} only works on solutions that others put in the pool, "
                "and nothing here feeds it; add a heuristic such as vns",
            )
        return self

    @property
    def cpus_needed(self) -> int:
        return sum(
            1 if member.replicas == "auto" else member.replicas for member in self.heuristics
        )

    def shared_state(self, instance: Instance) -> list[type[SharedState]]:
        kinds = (k for member in self.heuristics for k in member.heuristic.shared_state(instance))
        return list(dict.fromkeys(kinds))

    def head_start_on(self, instance: Instance) -> HeadStart | None:
        """What a timed search finds differs from run to run, and an iteration budget must not."""
        if not self.head_start or self.iterations:
            return None
        return head_start_for(instance, self.shared_state(instance) if self.pool.share else [])

    def require_cpus(self, cpus: int, remedy: str) -> None:
        if self.cpus_needed > cpus:
            raise InputError(
                f"the portfolio needs {self.cpus_needed} CPUs, one for each actor, "
                f"but there {'is' if cpus == 1 else 'are'} only {cpus}; {remedy}"
            )

    def replica_counts(self, cpus: int) -> list[int]:
        """The actors of each member. Those with `auto` share the CPUs that are left."""
        counts = [1 if member.replicas == "auto" else member.replicas for member in self.heuristics]
        flexible = [i for i, member in enumerate(self.heuristics) if member.replicas == "auto"]
        for spare in range(cpus - sum(counts) if flexible else 0):
            counts[flexible[spare % len(flexible)]] += 1
        return counts

    def as_mapping(self) -> dict[str, Any]:
        """Every setting spelled out, in the form of a portfolio file."""
        members = [
            {"name": member.name, "replicas": member.replicas} | member.parameters
            for member in self.heuristics
        ]
        return dict(self) | {"heuristics": members, "pool": self.pool.model_dump()}


def as_member(entry: Any) -> Member:
    """Take a name, a heuristic, its class, or a mapping of `name`, `replicas` and parameters."""
    if isinstance(entry, Member):
        return entry
    if isinstance(entry, Heuristic):
        return Member(heuristic=entry)
    parameters = dict(entry) if isinstance(entry, dict) else {"name": entry}
    if "name" not in parameters:
        raise SettingError(("name",), "is required, as in '- name: vns'")
    kind = find_heuristic(parameters.pop("name"))
    replicas = parameters.pop("replicas", 1)
    for key in parameters.keys() - kind.model_fields.keys():
        valid = ["replicas", *kind.model_fields]
        raise SettingError((str(key),), f"unknown key; {suggestion(key, valid)}")
    return Member(heuristic=kind(**parameters), replicas=replicas)

"""The things in a cluster. Amounts are whole multiples of their resource's unit, so exact."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from datetime import datetime
from fractions import Fraction
from typing import Any, Literal, NamedTuple, TypeVar

from roadef_ray.cluster.amounts import Style, short_text
from roadef_ray.cluster.warnings import InputWarning

_PLAIN_VALUE = re.compile(r"[\w./:-]*")
# Not as a part of a name, a key or a flag.
_NOUN = re.compile(r"(?<![\w/.=:-])(process|machine)(e?s)?(?![\w/=-]|\.\w)")

State = Literal["open", "closed", "drain"]
# The machine of each process, by position; `None` while it has none.
Placement = list[int | None]


class Resource(NamedTuple):
    name: str
    unit: Fraction
    style: Style
    measures: int | None = None  # the resource whose real use it is; it is then no hard limit

    def text(self, amount: int | Fraction) -> str:
        return short_text(amount * self.unit, self.style)


class Machine(NamedTuple):
    name: str
    capacity: tuple[int, ...]  # the hard limit
    location: str | None  # without one, it is a location of its own
    neighbourhood: str | None
    state: State
    labels: frozenset[str]
    size: tuple[int, ...]  # before `reserved` and `overcommit` make it a capacity
    full: tuple[int, ...]  # what shares are of: the capacity, but for real use
    never_empty: bool
    price: Fraction | int = 1

    def value(self, key: str) -> str | None:
        """Of its label `KEY=VALUE`. A label that spells a condition, as `zone=a|b`, has none."""
        values = (
            each.removeprefix(f"{key}=") for each in self.labels if each.startswith(f"{key}=")
        )
        return min(filter(_PLAIN_VALUE.fullmatch, values), default=None)

    @property
    def is_always_in_use(self) -> bool:
        return self.never_empty and self.state != "drain"


class Process(NamedTuple):
    name: str
    machine: int | None
    service: int | None
    requirement: tuple[int, ...]
    needs: frozenset[str]
    pinned: bool
    move_cost: Fraction | int
    groups: tuple[int, ...]  # beside its service
    prefers: frozenset[str]
    daemon: bool
    own_labels: frozenset[str]
    released_by: frozenset[str]
    restart_needs: frozenset[str]
    move_downtime: bool
    move_state: bool
    switched_off: bool

    @property
    def is_active(self) -> bool:
        """Whether it keeps its machine in use."""
        return not (self.daemon or self.switched_off)

    @property
    def disruption(self) -> int:
        """What its move costs among equal ones: downtime weighs more than state."""
        return 2 * self.move_downtime + self.move_state


class Group(NamedTuple):
    """A service is a group too. `rules` has the keys that were given, parsed."""

    name: str
    is_service: bool
    rules: Mapping[str, Any]


class Pace(NamedTuple):
    """The most moves in a batch."""

    cluster: int | None = None
    machine: int | None = None


class Nouns(NamedTuple):
    process: str = "process"
    machine: str = "machine"

    def put_in(self, text: str) -> str:
        """A sentence of ours about processes and machines, in these words."""

        def word(found: re.Match[str]) -> str:
            noun: str = getattr(self, found[1])
            return noun + "s" * bool(found[2])

        return text if self == Nouns() else _NOUN.sub(word, text)


class Move(NamedTuple):
    """By position. The first placing of a process has no source."""

    process: int
    source: int | None
    target: int


Batches = list[list[Move]]
# For each machine whose loss is survived: where each of its processes would restart.
Failover = dict[int, dict[int, int]]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ClusterModel:
    resources: tuple[Resource, ...]
    machines: tuple[Machine, ...]
    processes: tuple[Process, ...]
    groups: tuple[Group, ...]
    reserved: Mapping[str, Fraction]
    overcommit: Mapping[str, Fraction]
    moves_at_once: Pace
    prices: Mapping[str, Fraction]
    tolerance: Fraction
    least_gain: Fraction
    ceiling: tuple[Fraction, ...]
    goal: str = "even"
    balance: tuple[str, ...] | None = None
    max_moves: int | None = None
    survive: bool = False
    is_strict: bool = False
    allow_downtime: bool = False
    exported_at: datetime | None = None
    nouns: Nouns

    # What its reader guessed or ignored: by the place among the keys, and as the user gets it.
    key_warnings: tuple[InputWarning, ...] = ()
    warnings: tuple[str, ...] = ()
    # The files that it was read from.
    sources: tuple[str, ...] = ()

    # Of an export: what a script is written against, and what it held, lacked and had pinned.
    export: object = None
    notes: tuple[str, ...] = ()
    pin_reasons: Mapping[str, str] = field(default_factory=dict)
    restart_caveats: tuple[str, ...] = ()
    # The processes that a short name stands for, and why a name is not in the cluster.
    short_names: Mapping[str, list[str]] = field(default_factory=dict)
    left_out: Mapping[str, str] = field(default_factory=dict)
    # What a drain makes of a goal that nobody chose, and whether `survive` can only be strict.
    goal_for_drains: str | None = None
    is_always_strict: bool = False

    # The planner's own: processes that its goal may not move, and a mean in place of the start's.
    spared: frozenset[int] = frozenset()
    mean: tuple[Fraction, ...] | None = None


AnyModel = TypeVar("AnyModel", bound=ClusterModel)


def changed(model: AnyModel, **values: Any) -> AnyModel:
    """A copy with these fields, and with nothing that was cached."""
    copy = object.__new__(type(model))
    ClusterModel.__init__(
        copy, **{each.name: getattr(model, each.name) for each in fields(ClusterModel)} | values
    )
    return copy

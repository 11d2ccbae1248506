"""What a platform supplies: it takes its exports, drafts a cluster, and writes a script's data."""

from collections.abc import Sequence
from importlib.resources.abc import Traversable
from typing import ClassVar, NamedTuple, Protocol, runtime_checkable

from roadef_ray.cluster.cluster import Cluster
from roadef_ray.planning.plan import PlannedMove
from roadef_ray.planning.rolling.roll import PlannedRound
from roadef_ray.platforms.documents import Document
from roadef_ray.platforms.draft import Draft


class Schedule(NamedTuple):
    """What a script carries out. A plan is one round with no machine down."""

    cluster: Cluster
    rounds: list[PlannedRound]
    # The machines that are to end empty, for a drain or for `pack`.
    emptied: frozenset[str] = frozenset()

    @property
    def moves(self) -> list[PlannedMove]:
        return [move for each in self.rounds for batch in each.batches for move in batch]


class Parts(NamedTuple):
    """A platform's share of a script."""

    shell: list[Traversable]
    usage: list[str]
    # For each round and each of its batches, the lines that list the moves.
    rounds: list[list[list[str]]]
    exported: list[str]


@runtime_checkable
class Platform(Protocol):
    """One of these gathers the exports of one cluster."""

    name: ClassVar[str]
    # It prints a whole export.
    command: ClassVar[str]
    # The words that its `size` and its `release` take.
    sizes: ClassVar[tuple[str, ...]] = ()
    releases: ClassVar[tuple[str, ...]] = ()

    def take(self, document: Document) -> bool:
        """Return whether the document is from this platform."""

    def draft(self, size: str | None, release: set[str]) -> Draft: ...

    def amend(self, draft: Draft) -> None:
        """Have the last word, after the files of rules."""
        return

    def cautions(self, down: Sequence[Sequence[str]]) -> list[str]:
        """What speaks against having each of these sets of machines down, beyond the rules."""
        return []

    def script(self, schedule: Schedule) -> Parts: ...

"""Live progress: a table on a terminal, plain lines elsewhere."""

import contextlib
from typing import TextIO

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from roadef_ray.basics.names import printable
from roadef_ray.runtime.observer import Observer
from roadef_ray.runtime.result import ActorFigures, Result, Status, figures_text

_SECONDS_BETWEEN_TABLES = 0.5
_SECONDS_BETWEEN_LINES = 5.0
_MOST_ROWS = 16
_COLUMNS = ("actor", "state", "best cost", "offered", "entered", "adopted", "ancestry", "speed", "")


class Progress(Observer):
    """This one shows only notes."""

    def __init__(self, console: Console) -> None:
        self._console, self._due = console, 0.0

    def note(self, text: str) -> None:
        # A closed pipe or terminal is no reason to lose a run.
        with contextlib.suppress(OSError):
            print(*map(printable, text.split("\n")), sep="\n", file=self._console.file, flush=True)

    def tick(self, result: Result, phase: str) -> None:
        self.show(result.status(phase))

    def show(self, status: Status) -> None: ...

    def close(self) -> None: ...

    def end(self, result: Result) -> None:
        self.close()


def show_progress(*, notes_only: bool = False, on: TextIO | None = None) -> Progress:
    """On stderr, unless another stream is given."""
    console = Console(file=on, stderr=True)
    if notes_only:
        return Progress(console)
    return _LiveTable(console) if console.file.isatty() else _PlainLines(console)


class _PlainLines(Progress):
    def show(self, status: Status) -> None:
        if status.seconds >= self._due:
            self._due = status.seconds + _SECONDS_BETWEEN_LINES
            self.note("\n".join([_headline(status), *map(_line, _shown(status))]))


class _LiveTable(Progress):
    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self._live = Live(
            console=console, auto_refresh=False, transient=True, redirect_stdout=False
        )

    def note(self, text: str) -> None:
        self._console.print(Text(text), soft_wrap=True)

    def show(self, status: Status) -> None:
        if status.seconds < self._due:
            return
        self._due = status.seconds + _SECONDS_BETWEEN_TABLES
        table = Table(*_COLUMNS, box=None, show_header=bool(status.actors))
        for column in table.columns[:-1]:
            column.no_wrap = True
        for actor in _shown(status):
            table.add_row(*map(Text, _cells(actor)))
        self._live.start()
        self._live.update(Group(Text(_headline(status), style="bold"), table), refresh=True)

    def close(self) -> None:
        self._live.stop()


def _headline(status: Status) -> str:
    crowd = f", {len(status.actors)} actors" if len(status.actors) > _MOST_ROWS else ""
    return (
        f"{status.name}  {status.seconds:.1f} of {status.time_limit:,.10g} s  "
        f"best {status.cost:,}  bound {status.proven_bound:,}  gap {status.proven_gap:.4%}  "
        f"{status.phase}{crowd}"
    )


def _shown(status: Status) -> list[ActorFigures]:
    if len(status.actors) <= _MOST_ROWS:
        return list(status.actors)
    ranked = sorted(status.actors, key=lambda actor: (-actor.ancestry, actor.best_cost or 2**63))
    return ranked[:_MOST_ROWS]


def _line(actor: ActorFigures) -> str:
    named = ("", "", "", *(f"{column} " for column in _COLUMNS[3:7]), "", "")
    cells = zip(named, _cells(actor), strict=True)
    return "  " + "  ".join(name + cell for name, cell in cells if cell)


def _cells(actor: ActorFigures) -> list[str]:
    proved = {"proved": actor.proven_bound} if actor.proven_bound else {}
    return [
        actor.name,
        actor.phase or actor.state,
        "" if actor.best_cost is None else f"{actor.best_cost:,}",
        *(f"{count:,}" if count else "" for count in (actor.offered, actor.entered, actor.adopted)),
        f"{actor.ancestry:.0%}" if actor.ancestry else "",
        f"{actor.trials_per_second / 1e6:.1f} M trials/s" if actor.trials else "",
        figures_text(actor.figures | proved),
    ]

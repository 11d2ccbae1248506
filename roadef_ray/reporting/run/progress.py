"""Live progress on stderr: a table on a terminal, plain lines elsewhere."""

import contextlib
import sys

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from roadef_ray.runtime.driver import Observer
from roadef_ray.runtime.result import ActorFigures, Result, figures_text

_SECONDS_BETWEEN_TABLES = 0.5
_SECONDS_BETWEEN_LINES = 5.0
_MOST_ROWS = 16


def show_progress(time_limit: float, *, notes_only: bool) -> Observer:
    if notes_only:
        return _Notes()
    return _LiveTable(time_limit) if sys.stderr.isatty() else _PlainLines(time_limit)


class _Notes(Observer):
    def note(self, text: str) -> None:
        # A closed pipe or terminal is no reason to lose a run.
        with contextlib.suppress(OSError):
            print(text, file=sys.stderr, flush=True)


class _PlainLines(_Notes):
    def __init__(self, time_limit: float) -> None:
        self._time_limit, self._due = time_limit, 0.0

    def tick(self, result: Result, phase: str) -> None:
        if result.seconds >= self._due:
            self._due = result.seconds + _SECONDS_BETWEEN_LINES
            rows = ("  " + "  ".join(filter(None, _cells(actor))) for actor in _shown(result))
            self.note("\n".join([_headline(result, self._time_limit, phase), *rows]))


class _LiveTable(Observer):
    def __init__(self, time_limit: float) -> None:
        self._time_limit, self._due = time_limit, 0.0
        console = Console(stderr=True)
        self._live = Live(
            console=console, auto_refresh=False, transient=True, redirect_stdout=False
        )

    def note(self, text: str) -> None:
        self._live.console.print(Text(text), soft_wrap=True)

    def tick(self, result: Result, phase: str) -> None:
        if result.seconds < self._due:
            return
        self._due = result.seconds + _SECONDS_BETWEEN_TABLES
        table = Table(
            "actor",
            "state",
            "best cost",
            "contribution",
            "speed",
            "",
            box=None,
            show_header=bool(result.actors),
        )
        for actor in _shown(result):
            table.add_row(*map(Text, _cells(actor)))
        headline = Text(_headline(result, self._time_limit, phase), style="bold")
        self._live.start()
        self._live.update(Group(headline, table), refresh=True)

    def end(self, result: Result) -> None:
        self._live.stop()


def _headline(result: Result, time_limit: float, phase: str) -> str:
    crowd = f", {len(result.actors)} actors" if len(result.actors) > _MOST_ROWS else ""
    return (
        f"{result.seconds:.1f} of {time_limit:,.10g} s  best {result.cost:,}  "
        f"bound {result.proven_bound:,}  gap {result.proven_gap:.4%}  {phase}{crowd}"
    )


def _shown(result: Result) -> list[ActorFigures]:
    if len(result.actors) <= _MOST_ROWS:
        return list(result.actors)
    return sorted(result.actors, key=lambda actor: (-actor.saved, actor.best_cost or 2**63))[
        :_MOST_ROWS
    ]


def _cells(actor: ActorFigures) -> list[str]:
    return [
        actor.name,
        actor.state,
        "" if actor.best_cost is None else f"{actor.best_cost:,}",
        " ".join(
            f"{verb} {n:,}"
            for verb, n in (("saved", actor.saved), ("proved", actor.proven_bound))
            if n
        ),
        f"{actor.trials_per_second / 1e6:.1f} M trials/s" if actor.trials else "",
        figures_text(actor.figures),
    ]

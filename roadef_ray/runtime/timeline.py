"""The phases that a run has gone through, and where its time went."""

from roadef_ray.runtime.messages import STARTING_ACTORS, WITHOUT_RAY
from roadef_ray.runtime.result import ActorFigures

_SEARCHING = "searching"


class Timeline:
    def __init__(self) -> None:
        self._began = {"loading and reading": 0.0}  # phase: seconds into the run
        self._first_actors: set[str] = set()
        self._searching: set[str] = set()
        self.all_searching_at = 0.0  # when the last of the first actors began, so far

    @property
    def phase(self) -> str:
        return next(reversed(self._began))

    @property
    def search_began(self) -> float | None:
        return self._began.get(_SEARCHING) or self._began.get(WITHOUT_RAY)

    @property
    def may_have_solutions_under_way(self) -> bool:
        return STARTING_ACTORS in self._began or WITHOUT_RAY in self._began

    def enter(self, phase: str, now: float) -> None:
        self._began[phase] = now

    def follow(self, actors: tuple[ActorFigures, ...], now: float) -> None:
        states = {actor.state for actor in actors}
        if states & {"running", "finished"}:
            self._began.setdefault(_SEARCHING, now)
        elif "compiling" in states:
            self._began.setdefault("waiting for kernels", now)
        if self.search_began is None or not self._first_actors:
            self._first_actors = {actor.name for actor in actors}
        begun = {actor.name for actor in actors if actor.search_seconds} & self._first_actors
        if begun - self._searching:
            self._searching, self.all_searching_at = self._searching | begun, now

    def excuse(self, now: float, has_result: bool, has_compiled: bool) -> str:
        """For a run whose time was up before its actors began."""
        advice = "the result is the head start's" if has_result else "allow more time"
        if self.phase == STARTING_ACTORS and not has_compiled:
            advice = "no actor was placed yet, so allow more time or free some CPUs"
        return f"the time ran out before an actor could search ({self._account(now)}); {advice}"

    def _account(self, now: float) -> str:
        ends = [*list(self._began.values())[1:], now]
        return ", ".join(
            f"{end - begin:.1f} s {phase}"
            for (phase, begin), end in zip(self._began.items(), ends, strict=True)
        )

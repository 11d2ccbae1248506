"""A live run, from the process that started it or from another. The commands call this too."""

import os
import pickle
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath
from roadef_ray.basics.names import suggestion
from roadef_ray.runtime.control import local
from roadef_ray.runtime.hosting.child_process import caller_has_ray, ray_address

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from roadef_ray.runtime.result import Result


class Run:
    """A change returns once it is accepted, with what was done. A bad one raises `InputError`."""

    def __init__(self, name: str, ask: Callable[..., Any]) -> None:
        self.name, self._ask = name, ask

    def __repr__(self) -> str:
        return f"<Run {self.name}>"

    def status(self) -> dict[str, Any]:
        """What `watch --json` prints."""
        return dict(self._ask("status").as_mapping())

    def stop(self, *actors: str) -> list[str]:
        return self._steer(stop=actors)

    def add(self, *heuristics: Any) -> list[str]:
        """Each is `NAME[:key=value,...]`, or anything that a portfolio's list takes."""
        return self._steer(add=heuristics)

    def extend(self, seconds: float | str) -> list[str]:
        return self._steer(extend=seconds)

    def offer(self, assignment: "ArrayLike") -> list[str]:
        return self._steer(offer=assignment)

    def finish(self) -> list[str]:
        """End the run with what it has, as Ctrl-C does."""
        return self._steer(finish=True)

    def result(self) -> "Result":
        """Wait for the end of the run."""
        result: Result = self._ask("result")
        return result

    def _steer(
        self, stop: Sequence[str] = (), add: Sequence[Any] = (), extend: Any = None, **rest: Any
    ) -> list[str]:
        from roadef_ray.basics.settings import as_seconds
        from roadef_ray.portfolio.files import parse_heuristic
        from roadef_ray.portfolio.portfolio import as_member
        from roadef_ray.runtime.actors.serialised import SerialisedHeuristic
        from roadef_ray.runtime.messages import ActorChange
        from roadef_ray.runtime.steering import Change

        added = []
        for entry in add:
            member = parse_heuristic(entry, "add") if isinstance(entry, str) else as_member(entry)
            if member.replicas == "auto":
                raise InputError(f"add {member.name}: expected a number of replicas, found 'auto'")
            added.append((SerialisedHeuristic.of(member), member.replicas))
        seconds = 0.0 if extend is None else as_seconds("extend", extend)
        change = Change(ActorChange(tuple(map(str, stop)), tuple(added)), seconds, **rest)
        return list(self._ask("steer", change))


def attach(run: FilePath | None = None, *, address: str | None = None) -> Run:
    """A live run of yours, by its name or its run folder. Where one is live, neither is needed.

    With `address`, or if it is not on this machine, it is looked for on that Ray cluster or the
    caller's. This process then joins the cluster.
    """
    name = _name_in(Path(run)) if run is not None and os.path.isdir(run) else run and str(run)
    lines = {each: partial(local.ask, each) for each in local.live_runs()}
    if name not in lines and (address or name or not lines):
        lines = _on_cluster(address) or ({} if address not in (None, "local") else lines)
    runs = {each: Run(each, partial(_ask, line)) for each, line in lines.items()}
    if name in runs:
        return runs[name]
    if name and name != str(run):
        raise InputError(f"{run}: its run has ended, or is on another machine; see --address")
    if name:
        raise InputError(f"no live run is called {name!r}; {suggestion(name, runs)}")
    if len(runs) > 1:
        listed = "".join(f"\n  {_summary(each)}" for each in runs.values())
        raise InputError(f"{len(runs)} runs are live; name one of them:{listed}")
    if not runs:
        raise InputError(f"no run is live {f'at {address}' if address else 'on this machine'}")
    return runs.popitem()[1]


def _name_in(folder: Path) -> str:
    from roadef_ray.reporting.run.saved import read_result

    return str(read_result(folder).get("name", "ended"))


def _on_cluster(address: str | None) -> dict[str, partial[bytes]]:
    has_ray = caller_has_ray()
    if address == "local" or not (has_ray or ray_address(address) != "local"):
        return {}
    from roadef_ray.runtime.control.relay import ask_on_cluster, cluster_runs
    from roadef_ray.runtime.hosting.ray_cluster import join

    if not has_ray:
        join(ray_address(address), give_up=lambda _: None)
    return {name: partial(ask_on_cluster, name, box) for name, box in cluster_runs().items()}


def _ask(line: Callable[[bytes], bytes], *request: Any) -> Any:
    if isinstance(answer := pickle.loads(line(pickle.dumps(request))), Exception):
        raise answer
    return answer


def _summary(run: Run) -> str:
    try:
        state = run.status()
    except InputError:
        return f"{run.name}  has just ended"
    seconds = f"{state['seconds']:.0f} of {state['time_limit']:,.10g} s"
    return f"{run.name}  {seconds}, best {state['cost']:,}"

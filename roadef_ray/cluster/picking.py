"""Picking machines or processes by name, by pattern or by label."""

from collections.abc import Collection, Iterable, Sequence
from fnmatch import fnmatchcase

from roadef_ray.basics.names import suggestion
from roadef_ray.basics.settings import SettingError
from roadef_ray.cluster.model import Machine, Process

# These pick the label that is spelled like the whole pick.
_KINDS = ("pool:", "tag:", "type:")


def is_pattern(text: str) -> bool:
    """Whether it may stand for any number of things."""
    return text.startswith(("label:", *_KINDS)) or any(sign in text for sign in "*?[")


def picks(pattern: str, name: str, labels: Collection[str] = ()) -> bool:
    if pattern == name or not is_pattern(pattern):
        return pattern == name
    if not pattern.startswith(("label:", *_KINDS)):
        return fnmatchcase(name, pattern)
    wanted = pattern.removeprefix("label:")
    return wanted in labels or any(fnmatchcase(label, wanted) for label in labels)


def picked(things: Sequence[Machine | Process], patterns: Iterable[str], key: str) -> set[int]:
    """Their positions. A pattern that picks nothing is refused, in the name of `key`."""
    positions, found = {thing.name: number for number, thing in enumerate(things)}, set()
    for pattern in patterns:
        if pattern in positions:
            found.add(positions[pattern])
        elif not is_pattern(pattern):
            raise SettingError(
                (key,), f"unknown name {pattern!r}; {suggestion(pattern, positions)}"
            )
        elif some := [
            n for n, each in enumerate(things) if picks(pattern, each.name, _labels(each))
        ]:
            found.update(some)
        else:
            raise SettingError((key,), f"{pattern!r} matches nothing; {_offer(pattern, things)}")
    return found


def _labels(thing: Machine | Process) -> frozenset[str]:
    return thing.labels if isinstance(thing, Machine) else thing.own_labels


def _offer(pattern: str, things: Sequence[Machine | Process]) -> str:
    if not pattern.startswith(("label:", *_KINDS)):
        return suggestion(pattern, (thing.name for thing in things))
    return suggestion(pattern.removeprefix("label:"), sorted(set().union(*map(_labels, things))))

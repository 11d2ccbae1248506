"""Names in messages: what was probably meant by an unknown one, and showing any safely."""

import difflib
import itertools
from collections.abc import Collection, Iterable, Sequence

_MOST_LISTED = 12
_MOST_COMPARED = 20_000
_SHORTEST_STEM = 3


def lookalike(word: str, valid: Iterable[str], cutoff: float = 0.75) -> str | None:
    folded = {each.lower(): each for each in itertools.islice(valid, _MOST_COMPARED)}
    close = difflib.get_close_matches(word.lower()[:200], folded, n=1, cutoff=cutoff)
    return folded[close[0]] if close else None


def near_miss(word: str, valid: Collection[str]) -> str | None:
    """A name that a slip or two of the fingers, or a shortening, turns into this word."""
    if close := lookalike(word, valid):
        return close
    word = word.lower()
    for each in itertools.islice(valid, _MOST_COMPARED):
        short, long = sorted((word, each.lower()), key=len)
        if (len(short) >= _SHORTEST_STEM and long.startswith(short)) or _is_swap(short, long):
            return each
    return None


def suggestion(word: object, valid: Iterable[str]) -> str:
    """The end of a message about an unknown name, among a few or among thousands."""
    names = list(valid)
    close = near_miss(str(word), names)
    listed = ", ".join(names[:_MOST_LISTED]) + ", ..." * (len(names) > _MOST_LISTED)
    return f"{f'did you mean {close!r}? ' if close else ''}(known: {listed or 'none'})"


def _is_swap(one: str, other: str) -> bool:
    """Whether two neighbouring letters have changed places."""
    return len(one) == len(other) and any(
        one[:n] + one[n + 1] + one[n] + one[n + 2 :] == other for n in range(len(one) - 1)
    )


def some_of(names: Sequence[str], most: int = 4) -> str:
    more = len(names) - most
    return ", ".join(names[:most]) + f" and {more:,} more" * (more > 0)


def printable(text: str) -> str:
    """A name must not be able to steer the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 'es' if thing.endswith(('ch', 's')) else 's'}"

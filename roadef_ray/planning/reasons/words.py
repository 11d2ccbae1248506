"""Lists, as people say them."""

from collections.abc import Sequence

_MOST_NAMED = 4


def listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")

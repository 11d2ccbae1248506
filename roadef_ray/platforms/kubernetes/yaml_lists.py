"""What `kubectl get -o yaml` prints, as JSON.

Values stay text, since YAML's readers disagree about `=`, `on` and `1_000`. The fields' own types
tell what is a number.
"""

from collections.abc import Iterator
from typing import Any

import msgspec
import yaml

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import Loaded
from roadef_ray.platforms.kubernetes.export import COMMAND

_MOST_BYTES = 2**25
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def lists_as_json(file: Loaded) -> bytes:
    """The parser's own message is not passed on, as it may quote a secret."""
    if len(file.utf8) > _MOST_BYTES:
        raise InputError(f"{file}: YAML is limited to {_MOST_BYTES >> 20} MiB; use: {COMMAND}")
    try:
        events = yaml.parse(file.utf8, _LOADER)
        starts = (each for each in events if isinstance(each, yaml.NodeEvent))
        lists = [each for start in starts for each in _lists(start, events)]
        # kubectl writes the kind after the items, so it shows that none is missing.
        if all("items" in each and str(each.get("kind")).endswith("List") for each in lists):
            return msgspec.json.Encoder().encode_lines(lists)
    except (yaml.YAMLError, TypeError, ValueError, RecursionError):
        pass
    raise InputError(f"{file}: is cut off or damaged; make a whole export with: {COMMAND}")


def _lists(start: yaml.Event, events: Iterator[yaml.Event]) -> list[dict[str, Any]]:
    """Outputs that follow each other make one mapping, whose keys repeat."""
    if not isinstance(start, yaml.MappingStartEvent):
        raise ValueError("expected keys")
    lists: list[dict[str, Any]] = [{}]
    for key, value in _pairs(events):
        if key in lists[-1]:
            lists.append({})
        lists[-1][key] = value
    return lists


def _pairs(events: Iterator[yaml.Event]) -> list[tuple[Any, Any]]:
    values = _values(events)
    return list(zip(values[::2], values[1::2], strict=True))


def _values(events: Iterator[yaml.Event]) -> list[Any]:
    """Up to the end of the list or mapping that has just begun."""
    values: list[Any] = []
    while not isinstance(event := next(events), yaml.CollectionEndEvent):
        if isinstance(event, yaml.ScalarEvent):
            is_null = not event.style and event.value in ("", "null", "~")
            values.append(None if is_null else event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            values.append(_values(events))
        elif isinstance(event, yaml.MappingStartEvent):
            values.append(mapping := dict(pairs := _pairs(events)))
            if len(mapping) < len(pairs):
                raise ValueError("a key is given twice")
        else:
            raise ValueError("kubectl writes no alias")
    return values

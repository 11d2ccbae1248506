"""A YAML or JSON file of cluster keys: its values as text, their lines, and what is doubtful."""

import json
import re
from collections.abc import Iterator
from typing import Any, ClassVar

import yaml

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath
from roadef_ray.basics.settings import SettingError
from roadef_ray.basics.yaml_text import Document, is_same_key, mappings, parse_yaml
from roadef_ray.cluster.cells import Place
from roadef_ray.cluster.files.text import LineWarnings, read_with_warnings
from roadef_ray.cluster.keys.tables import by_plain_key, plain_key

# YAML takes a minute and gigabytes for this much. JSON and CSV do not.
_MOST_YAML_CHARACTERS = 2**25
# `rack #1` is a name to its author. A comment that is meant has a space after its #.
_CUT_NAME = re.compile(
    r"(?:name|machine|service|location|neighbou?rhood|labels|needs|groups|prefers): +"
    r"(?:[^\s#'\"\[{][^#\n\]}]*(?<=\S) )?#(?:[^\s#].*| \d+ *$)",
    re.IGNORECASE | re.MULTILINE,
)
_NAME_KEY = re.compile(r"\bname\W?:", re.IGNORECASE)
# With nothing after its colon, one of these is more likely forgotten than left to its default.
_NEED_A_VALUE = frozenset(
    {"goal", "tolerance", "ceiling", "max_moves", "resources", "survive", "reserved", "overcommit"}
    | {"per_machine", "per_location", "spread", "depends_on", "together", "avoids", "moves_at_once"}
    | {
        "balance",
        "prices",
        "measured",
        "least_gain",
        "prefers_apart",
        "prefers_avoiding",
        "max_skew",
    }
)
# As YAML, such a comment would become a part of the next value.
_SLASHES = re.compile(r'^ *//|[,\[{] *// [^"\n]*$', re.MULTILINE)
_JSON_GAP = re.compile(r"[\s,:]*")


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """Every value stays text, so `no` and `007` are names, and 0.1 is exact."""

    yaml_implicit_resolvers: ClassVar[dict[str, Any]] = {}


_Loader.add_implicit_resolver("tag:yaml.org,2002:null", re.compile("^(~|null|)$"), ["~", "n", ""])
_Loader.add_implicit_resolver("tag:yaml.org,2002:merge", re.compile("^<<$"), ["<"])


class KeyFile:
    """`settings` has the plain keys at the top, with `None` for one that has no value."""

    def __init__(self, path: FilePath) -> None:
        self.path = path
        self.text, warnings = read_with_warnings(path)
        self._yaml: Document | None = None
        value = self._parse(warnings)
        if not isinstance(value, dict):
            raise InputError(f"{path}, line 1: expected keys such as 'machines:' and 'processes:'")
        try:
            self.settings = by_plain_key(value, ())
        except SettingError as error:
            raise InputError(f"{self.where(error.place)}: {error}") from None
        self.warnings = warnings.warnings()

    def where(self, place: Place) -> str:
        """The file and the line that keys and list positions lead to."""
        line = self._yaml.line_of(place) if self._yaml else _line_in_json(self.text, place)
        return f"{self.path}, line {line}"

    def _parse(self, warnings: LineWarnings) -> Any:
        try:
            return json.loads(
                self.text, parse_float=str, parse_int=str, object_pairs_hook=_unrepeated
            )
        except (ValueError, RecursionError) as error:
            if len(self.text) > _MOST_YAML_CHARACTERS:
                limit = f"YAML is limited to {_MOST_YAML_CHARACTERS >> 20} MiB, so use CSV tables"
                raise InputError(f"{self.path}: is not JSON ({error}), and {limit}") from None
        if self.text.lstrip().startswith(("{", "//")) and (found := _SLASHES.search(self.text)):
            line = self.text.count("\n", 0, found.end()) + 1
            raise InputError(f"{self.path}, line {line}: JSON has no comments; delete this one")
        self._yaml = parse_yaml(self.path, self.text, _Loader)
        _check_yaml(self._yaml, self.text.replace("\t", "  ").split("\n"), warnings)
        return self._yaml.value


def _unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(mapping := dict(pairs)) < len(pairs):
        raise ValueError("a key is given twice")
    return mapping


def _check_yaml(document: Document, lines: list[str], warnings: LineWarnings) -> None:
    """Valid YAML that drops a part of what its author wrote."""
    for mapping in mappings(document.root):
        for key, value in mapping.value:
            if not isinstance(value, yaml.ScalarNode):
                continue
            start, line = key.start_mark, lines[key.start_mark.line]
            if not mapping.flow_style and (cut := _CUT_NAME.match(line, start.column)):
                cause = "ends at the #, where a comment begins; put a name with a # in quotes"
                warnings.add(start.line + 1, cut[0], cause)
            elif value.end_mark.line > start.line and _NAME_KEY.search(value.value):
                cause = "takes the next lines into one text; are they rows?"
                warnings.add(start.line + 1, line[start.column :], cause)
            elif value.value or value.style or mapping.tag.endswith(":set"):
                continue
            elif not line[key.end_mark.column :].lstrip().startswith(":"):
                cause = "is read as a key with no value; inside {}, put a value with commas in []"
                warnings.add(start.line + 1, key.value, f"{cause} or in quotes")
            elif plain_key(key.value) in _NEED_A_VALUE:
                warnings.add(start.line + 1, key.value, "has no value, so its default holds")


def _line_in_json(text: str, place: Place) -> int:
    """Like `Document.line_of`. Reading a large file again as YAML would take a minute."""
    found = position = len(text) - len(text.lstrip())
    for step in place:
        for key, key_start, start in _members(text, position):
            if is_same_key(key, step):
                found, position = key_start, start
                break
    return text.count("\n", 0, found) + 1


def _members(text: str, position: int) -> Iterator[tuple[object, int, int]]:
    """Of the list or object at a position: each key, where it begins and where its value does."""
    decode, bracket = json.JSONDecoder(parse_int=str).raw_decode, text[position]

    def after_gap(position: int) -> int:
        return gap.end() if (gap := _JSON_GAP.match(text, position)) else position

    number, position = 0, after_gap(position + 1)
    while bracket in "[{" and text[position] not in "]}":
        key, start = decode(text, position) if bracket == "{" else (number, position)
        yield key, position, after_gap(start)
        number, position = number + 1, after_gap(decode(text, after_gap(start))[1])

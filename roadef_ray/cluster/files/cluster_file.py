"""Reading and writing cluster files."""

import inspect
import json
import re
from pathlib import Path
from typing import Any, ClassVar

import yaml

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, read_text, write_atomically
from roadef_ray.basics.names import suggestion
from roadef_ray.basics.settings import SettingError
from roadef_ray.basics.yaml_text import line_of, refuse_repeated_keys, with_plain_spaces
from roadef_ray.cluster import cells
from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.files.sheets import MOST_BYTES, read_sheet
from roadef_ray.cluster.tables import KEYS, Sheet, plain_key

FORMAT_VERSION = 1

_KEYS = ["format_version", *inspect.signature(Cluster).parameters]
# YAML takes a minute and gigabytes for this much. JSON and CSV do not.
_MOST_YAML_CHARACTERS = 2**25
_DEEP_NESTING = re.compile(r"(?:[\[{]\s*|- +){50}")


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """Every value stays text, so `no` and `007` are names, and 0.1 is exact."""

    yaml_implicit_resolvers: ClassVar[dict[str, Any]] = {}

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        refuse_repeated_keys(node)
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver("tag:yaml.org,2002:null", re.compile("^(~|null|)$"), ["~", "n", ""])
_Loader.add_implicit_resolver("tag:yaml.org,2002:merge", re.compile("^<<$"), ["<"])


def read_cluster(path: FilePath) -> Cluster:
    """Read a cluster file, in YAML or JSON, with the CSV files that it names."""
    text = read_text(path, MOST_BYTES).content
    settings = _parse(path, text)
    try:
        cluster = _build(settings, Path(path).parent)
    except SettingError as error:
        raise InputError(_located(error, path, text, settings)) from None
    sheets = [table.path for table in settings.values() if isinstance(table, Sheet)]
    cluster.sources = (str(path), *sheets)
    return cluster


def write_cluster(path: FilePath, cluster: Cluster) -> None:
    """One file, with a line for each machine and process: JSON if it is so named or is large."""
    settings = {"format_version": FORMAT_VERSION} | cluster.as_mapping()
    if str(path).endswith(".json") or len(cluster.processes) > 20_000:
        text = json.dumps(settings, ensure_ascii=False).replace('{"name": ', '\n{"name": ') + "\n"
    else:
        style: Any = {"default_flow_style": None, "allow_unicode": True, "width": 10**6}
        text = yaml.safe_dump(settings, sort_keys=False, **style)
    write_atomically(path, text)


def _parse(path: FilePath, text: str) -> dict[str, Any]:
    if _DEEP_NESTING.search(text):
        raise InputError(f"{path}: is nested too deeply for a cluster file")
    try:
        settings = json.loads(text, parse_float=str, parse_int=str, object_pairs_hook=_unrepeated)
    except (ValueError, RecursionError) as error:
        if len(text) > _MOST_YAML_CHARACTERS:
            limit = f"YAML is limited to {_MOST_YAML_CHARACTERS >> 20} MiB, so use CSV tables"
            raise InputError(f"{path}: is not JSON ({error}), and {limit}") from None
        settings = _parse_yaml(path, text)
    if not isinstance(settings, dict):
        raise InputError(f"{path}, line 1: expected keys such as 'machines:' and 'processes:'")
    return {plain_key(key): value for key, value in settings.items() if value is not None}


def _unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(mapping := dict(pairs)) < len(pairs):
        raise ValueError("a key is given twice")
    return mapping


def _parse_yaml(path: FilePath, text: str) -> Any:
    try:
        return yaml.load(with_plain_spaces(text), _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"{path}, line {line}: {error.problem}") from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid YAML: {error}") from None


def _build(settings: dict[str, Any], folder: Path) -> Cluster:
    version = cells.at(("format_version",), cells.count(1), settings.pop("format_version", 1))
    if version > FORMAT_VERSION:
        raise SettingError(("format_version",), f"this release reads up to {FORMAT_VERSION}")
    for key in (key for key in settings if key not in _KEYS):
        raise SettingError((key,), f"unknown key; {suggestion(key, _KEYS)}")
    if "machines" not in settings:
        raise SettingError(("machines",), "is required: a list, or the path of a CSV file")
    for title in KEYS:
        if isinstance(settings.get(title), str):
            settings[title] = read_sheet(folder / settings[title], title)
    return Cluster(**settings)


def _located(error: SettingError, path: FilePath, text: str, settings: dict[str, Any]) -> str:
    title, *rest = error.place
    sheet = settings.get(str(title))
    if isinstance(sheet, Sheet) and rest and isinstance(row := rest[0], int):
        line = sheet.lines[row] if row >= 0 else sheet.header_line
        return f"{sheet.path}, line {line}: {''.join(f'{key}: ' for key in rest[1:])}{error.cause}"
    if len(text) > _MOST_YAML_CHARACTERS:
        return f"{path}: {error}"
    return f"{path}, line {line_of(with_plain_spaces(text), error.place, _Loader)}: {error}"

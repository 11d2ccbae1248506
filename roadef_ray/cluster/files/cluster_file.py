"""Reading and writing cluster files."""

import hashlib
import inspect
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import yaml

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, write_atomically
from roadef_ray.basics.garbage import without_garbage_collection
from roadef_ray.basics.names import suggestion
from roadef_ray.basics.settings import SettingError
from roadef_ray.basics.yaml_text import with_plain_spaces
from roadef_ray.cluster import cells
from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.files.key_file import KeyFile
from roadef_ray.cluster.files.sheets import read_sheet
from roadef_ray.cluster.keys.tables import HEADER, KEYS, Sheet
from roadef_ray.cluster.model import changed
from roadef_ray.cluster.warnings import InputWarning, listed

FORMAT_VERSION = 1

_KEYS = ["format_version", "checksum", *inspect.signature(Cluster).parameters]
_MOST_PROCESSES_IN_YAML = 20_000
_NO_CHECKSUM = "sha256-none"


def read_cluster(path: FilePath) -> Cluster:
    """Read a cluster file, in YAML or JSON, with the CSV files that it names."""
    with without_garbage_collection():
        file, sheets = KeyFile(path), dict[str, Sheet]()
        try:
            cluster = _build(file, sheets)
        except SettingError as error:
            raise InputError(_located(error, file, sheets)) from None
    about_keys = (*_check(file, cluster), *cluster.key_warnings)
    warnings = (
        *file.warnings,
        *(warning for sheet in sheets.values() for warning in sheet.warnings),
        *(_located(warning, file, sheets) for warning in about_keys),
    )
    sources = (str(path), *(sheet.path for sheet in sheets.values()))
    return changed(
        cluster, sources=sources, warnings=() if warnings and _is_as_written(file) else warnings
    )


def write_cluster(path: FilePath, cluster: Cluster) -> None:
    """One file, with a line for each machine and process: JSON if it is so named or is large."""
    write_atomically(path, cluster_text(cluster, is_json=str(path).endswith(".json")))


def cluster_text(
    cluster: Cluster, *, is_json: bool, as_yaml: Callable[[dict[str, Any]], str] | None = None
) -> str:
    settings, is_large = cluster.as_mapping(), len(cluster.processes) > _MOST_PROCESSES_IN_YAML
    may_warn = is_large or cluster.warnings or Cluster(**settings).warnings
    head = {"format_version": FORMAT_VERSION} | ({"checksum": _NO_CHECKSUM} if may_warn else {})
    text = (_as_json if is_large or is_json else as_yaml or _as_yaml)(head | settings)
    return text.replace(_NO_CHECKSUM, _checksum(text), 1) if may_warn else text


def _as_json(settings: dict[str, Any]) -> str:
    return json.dumps(settings, ensure_ascii=False).replace('{"name": ', '\n{"name": ') + "\n"


def _as_yaml(settings: dict[str, Any]) -> str:
    style: Any = {"default_flow_style": None, "sort_keys": False, "width": 10**6}
    text: str = yaml.safe_dump(settings, allow_unicode=True, **style)
    # The reader would make an odd space in a name a plain one, unless it is escaped.
    return text if with_plain_spaces(text) == text else yaml.safe_dump(settings, **style)


def _checksum(text: str) -> str:
    return f"sha256-{hashlib.sha256(text.encode()).hexdigest()[:16]}"


def _is_as_written(file: KeyFile) -> bool:
    """What `write_cluster` wrote means just what it says, until someone edits it."""
    stated = file.settings.get("checksum")
    return bool(stated) and stated == _checksum(file.text.replace(str(stated), _NO_CHECKSUM, 1))


def _build(file: KeyFile, sheets: dict[str, Sheet]) -> Cluster:
    settings = {key: value for key, value in file.settings.items() if value is not None}
    settings.pop("checksum", None)
    version = cells.at(("format_version",), cells.count(1), settings.pop("format_version", 1))
    if version > FORMAT_VERSION:
        raise SettingError(("format_version",), f"this release reads up to {FORMAT_VERSION}")
    for key in (key for key in settings if key not in _KEYS):
        raise SettingError((key,), f"unknown key; {suggestion(key, _KEYS)}")
    if "machines" not in settings:
        raise SettingError(("machines",), "is required: a list, or the path of a CSV file")
    for title in (title for title in KEYS if isinstance(settings.get(title), str)):
        settings[title] = sheets[title] = read_sheet(
            Path(file.path).parent / settings[title], title
        )
    return Cluster(**settings)


def _check(file: KeyFile, cluster: Cluster) -> Iterator[InputWarning]:
    if unknown := [key for key in file.settings if key not in _KEYS]:
        yield InputWarning(
            (unknown[0],), f"ignored, as unknown and without a value: {listed(unknown)}"
        )
    if not cluster.processes and file.settings.get("processes") != []:
        yield InputWarning(("processes",), "there are none; write `processes: []` if that is meant")


def _located(problem: SettingError | InputWarning, file: KeyFile, sheets: dict[str, Sheet]) -> str:
    title, *rest = problem.place
    if (sheet := sheets.get(str(title))) and rest and isinstance(row := rest[0], int):
        line = sheet.header_line if row == HEADER else sheet.lines[row]
        return f"{sheet.path}, line {line}: {''.join(f'{k}: ' for k in rest[1:])}{problem.cause}"
    return f"{file.where(problem.place)}: {problem}"

"""Knowing files by their content: a cluster file, or exports with the operator's rules."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, Loaded, load
from roadef_ray.basics.garbage import without_garbage_collection
from roadef_ray.cluster import cells
from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.files import cluster_file
from roadef_ray.cluster.files.key_file import KeyFile
from roadef_ray.cluster.keys.changes import DOWNTIME
from roadef_ray.cluster.model import changed
from roadef_ray.platforms.kubernetes.platform import Kubernetes
from roadef_ray.platforms.platform import Platform
from roadef_ray.platforms.proxmox.platform import Proxmox
from roadef_ray.platforms.recognition import (
    COMMANDS,
    begins_as_json,
    export_documents,
    has_cluster_keys,
    is_list_in_yaml,
    load_named,
    most_bytes,
    refuse_part_of_export,
    sections,
)
from roadef_ray.platforms.rules_file import with_rules

_PLATFORMS: tuple[type[Platform], ...] = (Kubernetes, Proxmox)
_SUFFIXES = (".json", ".yaml", ".yml")
_VAGUE_SUFFIXES = ("", ".txt", ".out", ".cfg")


def read_cluster(
    path: FilePath, *more: FilePath, size: str | None = None, release: Iterable[str] = ()
) -> Cluster:
    """Read a cluster file, or exports and files of rules. A path may be a folder, or `-`.

    `size` is `used` or `max`, for Proxmox. `release` names what moves may cost: `downtime`, and
    for Kubernetes the reasons not to pin.
    """
    released = cells.names(release if isinstance(release, str) else ",".join(release))
    with without_garbage_collection():
        inputs = _Inputs()
        for each in (path, *more):
            inputs.add(each)
        if inputs.exports or more or not inputs.others:
            return inputs.cluster(path, size, released)
    if size:
        raise InputError(f"{path}: size is for exports, and this is none")
    cluster = cluster_file.read_cluster(inputs.others[0])
    return cluster.replace(release=released) if released else cluster


class _Inputs:
    def __init__(self) -> None:
        self._platforms = [platform() for platform in _PLATFORMS]
        # The files that each platform has taken.
        self.exports: dict[Platform, list[str]] = defaultdict(list)
        self._sources: list[str] = []
        self.others: list[Loaded] = []  # named by the user, and no export
        self._rules: list[KeyFile] = []  # found in a folder
        self._ignored: list[str] = []

    def add(self, path: FilePath) -> None:
        if not os.path.isdir(path):
            if not self._take(file := load_named(path)):
                refuse_part_of_export(file)
                self.others.append(file)
            self._sources.append(str(file))
            return
        for each in _files_in(Path(path)):
            if self._take_from_folder(each):
                self._sources.append(str(each))
            else:
                self._ignored.append(each.name)

    def cluster(self, path: FilePath, size: str | None, release: frozenset[str]) -> Cluster:
        platform = self._platform(path)
        sized = _word("size", size, platform, lambda each: each.sizes) if size else None
        released = {_word("release", word, platform, _releases) for word in release}
        draft = platform.draft(sized, released - {DOWNTIME})
        draft.date_by(self.exports[platform])
        for name in self._ignored:
            draft.leave_out("file", name, "it is neither an export nor a file of rules")
        files = [*self._rules, *map(_as_rules, self.others)]
        cluster = with_rules(draft, files, platform.amend)
        return changed(
            cluster,
            export=platform,
            sources=tuple(self._sources),
            allow_downtime=cluster.allow_downtime or DOWNTIME in released,
        )

    def _platform(self, path: FilePath) -> Platform:
        if not self.exports:
            raise InputError(f"{path}: expected one cluster file, or an export as from: {COMMANDS}")
        if len(self.exports) > 1:
            origins = (f"{paths[0]} is from {each.name}" for each, paths in self.exports.items())
            raise InputError(f"{', and '.join(origins)}; plan each alone")
        return next(iter(self.exports))

    def _take(self, file: Loaded) -> bool:
        """Return whether it is an export."""
        is_taken = False
        for document in export_documents(file):
            if platform := next((each for each in self._platforms if each.take(document)), None):
                self.exports[platform].append(str(file))
            is_taken |= bool(platform) or not document.items
        return is_taken

    def _take_from_folder(self, path: Path) -> bool:
        """A folder may also hold logs, an earlier plan, an imported cluster, or anything else."""
        suffix = Path(path.name.lower().removesuffix(".gz")).suffix
        if not path.is_file() or suffix not in (*_SUFFIXES, *_VAGUE_SUFFIXES):
            return False
        file = load(path, most_bytes)
        # Other text may quote an export's words, as a manifest's annotations do.
        is_meant = suffix == ".json" or begins_as_json(file) or is_list_in_yaml(file)
        if (is_meant or sections(file) is not None) and self._take(file):
            return True
        if suffix in _VAGUE_SUFFIXES or not has_cluster_keys(file):
            return False
        if _is_our_output(rules := KeyFile(file)):
            return False
        self._rules.append(rules)
        return True


def _releases(platform: Platform | type[Platform]) -> tuple[str, ...]:
    return (*platform.releases, DOWNTIME)


def _word(
    key: str,
    word: str,
    platform: Platform,
    words_of: Callable[[Platform | type[Platform]], tuple[str, ...]],
) -> str:
    """One of the words that the platform takes for an option."""
    owners = {each: other.name for other in _PLATFORMS for each in words_of(other)}
    chosen: str = cells.at((key,), cells.choice(tuple(owners)), word)
    if chosen not in words_of(platform):
        raise InputError(f"{key}: {chosen} is for {owners[chosen]}, and this is {platform.name}")
    return chosen


def _files_in(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}")

    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (Path(parent, name) for name in sorted(names) if not name.startswith("."))


def _is_our_output(file: KeyFile) -> bool:
    keys = file.settings.keys()
    return (
        bool({"batches", "rounds"} & keys)
        or {"format_version", "resources", "machines", "processes"} <= keys
    )


def _as_rules(path: Loaded) -> KeyFile:
    if not has_cluster_keys(path) or _is_our_output(file := KeyFile(path)):
        raise InputError(
            f"{path}: is neither an export nor a file of rules, with keys such as goal"
        )
    return file

"""Knowing files by their content: a cluster file, or exports with the operator's rules."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, Loaded, load
from roadef_ray.basics.garbage import without_garbage_collection
from roadef_ray.cluster import cells
from roadef_ray.cluster.cluster import Cluster
from roadef_ray.cluster.files import cluster_file
from roadef_ray.cluster.files.key_file import KeyFile
from roadef_ray.cluster.model import changed
from roadef_ray.platforms.draft import Draft
from roadef_ray.platforms.kubernetes import export as kubernetes
from roadef_ray.platforms.kubernetes.eviction import RELEASES
from roadef_ray.platforms.kubernetes.reader import kubernetes_draft
from roadef_ray.platforms.proxmox import export as proxmox
from roadef_ray.platforms.proxmox.reader import proxmox_draft
from roadef_ray.platforms.recognition import (
    COMMANDS,
    begins_as_json,
    export_documents,
    has_cluster_keys,
    is_list_in_yaml,
    most_bytes,
    refuse_part_of_export,
)
from roadef_ray.platforms.rules_file import with_rules

_SUFFIXES = (".json", ".yaml", ".yml")
_VAGUE_SUFFIXES = ("", ".txt", ".out")


def read_cluster(
    path: FilePath, *more: FilePath, size: str | None = None, release: Iterable[str] = ()
) -> Cluster:
    """Read a cluster file, or exports and files of rules. A path may be a folder, or `-`.

    `size` is `used` or `max`, for Proxmox. `release` names reasons not to pin, for Kubernetes.
    """
    choose = cells.choice(tuple(RELEASES))
    released = {cells.at(("release",), choose, word) for word in cells.names(_listed(release))}
    sized = size and cells.at(("size",), cells.choice(("used", "max")), size)
    with without_garbage_collection():
        inputs = _Inputs()
        for each in (path, *more):
            inputs.add(each)
        if inputs.from_proxmox or inputs.from_kubernetes or more or not inputs.others:
            return inputs.cluster(path, sized, released)
    if sized or released:
        raise InputError(f"{path}: size and release are for exports, and this is none")
    return cluster_file.read_cluster(inputs.others[0])


def _listed(words: Iterable[str]) -> str:
    return words if isinstance(words, str) else ",".join(words)


class _Inputs:
    def __init__(self) -> None:
        self._proxmox, self._kubernetes = proxmox.ProxmoxExport(), kubernetes.KubernetesExport()
        self.from_proxmox: list[str] = []
        self.from_kubernetes: list[str] = []
        self._sources: list[str] = []
        self.others: list[Loaded] = []  # named by the user, and no export
        self._rules: list[KeyFile] = []  # found in a folder
        self._ignored: list[str] = []

    def add(self, path: FilePath) -> None:
        if not os.path.isdir(path):
            if not self._take(file := load(path, most_bytes)):
                refuse_part_of_export(file)
                self.others.append(file)
            self._sources.append(str(file))
            return
        for each in _files_in(Path(path)):
            if self._take_from_folder(each):
                self._sources.append(str(each))
            else:
                self._ignored.append(each.name)

    def cluster(self, path: FilePath, size: str | None, release: set[str]) -> Cluster:
        export, draft = self._draft(path, size, release)
        for name in self._ignored:
            draft.leave_out("file", name, "it is neither an export nor a file of rules")
        cluster = with_rules(draft, [*self._rules, *map(_as_rules, self.others)])
        return changed(cluster, export=export, sources=tuple(self._sources))

    def _draft(
        self, path: FilePath, size: str | None, release: set[str]
    ) -> tuple[proxmox.ProxmoxExport | kubernetes.KubernetesExport, Draft]:
        if self.from_proxmox and self.from_kubernetes:
            one, other = self.from_proxmox[0], self.from_kubernetes[0]
            raise InputError(f"{one} is from Proxmox, and {other} from Kubernetes; plan each alone")
        if self.from_kubernetes:
            if size:
                raise InputError("size: is for Proxmox; a pod's size is what it requests")
            return self._kubernetes, kubernetes_draft(self._kubernetes, release)
        if self.from_proxmox:
            if release:
                raise InputError("release: is for Kubernetes; a file of rules can unpin a guest")
            return self._proxmox, proxmox_draft(self._proxmox, "max" if size == "max" else "used")
        raise InputError(f"{path}: expected one cluster file, or an export as from: {COMMANDS}")

    def _take(self, file: Loaded) -> bool:
        """Return whether it is an export."""
        is_taken = False
        for document in export_documents(file):
            if self._kubernetes.take(document):
                self.from_kubernetes.append(str(file))
            elif self._proxmox.take(document):
                self.from_proxmox.append(str(file))
            elif document.items:
                continue
            is_taken = True
        return is_taken

    def _take_from_folder(self, path: Path) -> bool:
        """A folder may also hold logs, an earlier plan, an imported cluster, or anything else."""
        suffix = Path(path.name.lower().removesuffix(".gz")).suffix
        if not path.is_file() or suffix not in (*_SUFFIXES, *_VAGUE_SUFFIXES):
            return False
        file = load(path, most_bytes)
        # Other text may quote an export's words, as a manifest's annotations do.
        if (suffix == ".json" or begins_as_json(file) or is_list_in_yaml(file)) and self._take(
            file
        ):
            return True
        if suffix in _VAGUE_SUFFIXES or not has_cluster_keys(file):
            return False
        if _is_our_output(rules := KeyFile(file)):
            return False
        self._rules.append(rules)
        return True


def _files_in(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}")

    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (Path(parent, name) for name in sorted(names) if not name.startswith("."))


def _is_our_output(file: KeyFile) -> bool:
    keys = file.settings.keys()
    return "batches" in keys or {"format_version", "resources", "machines", "processes"} <= keys


def _as_rules(path: Loaded) -> KeyFile:
    if not has_cluster_keys(path) or _is_our_output(file := KeyFile(path)):
        raise InputError(
            f"{path}: is neither an export nor a file of rules, with keys such as goal"
        )
    return file

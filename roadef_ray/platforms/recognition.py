"""Telling from a file's first part what it is meant to be, so that a broken one gets its remedy."""

import re

import msgspec

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, Loaded, load
from roadef_ray.basics.names import lookalike
from roadef_ray.cluster.files.text import MOST_BYTES
from roadef_ray.platforms.documents import Document, documents
from roadef_ray.platforms.kubernetes.export import COMMAND as KUBECTL
from roadef_ray.platforms.kubernetes.yaml_lists import lists_as_json
from roadef_ray.platforms.proxmox.export import command
from roadef_ray.platforms.proxmox.sections import sections_as_json
from roadef_ray.platforms.rules_file import RULE_KEYS

PVESH = command()
COMMANDS = f"{PVESH}, or: {KUBECTL}"

_EARLY_BYTES, _HEAD_BYTES = 2**10, 2**16
_MOST_EXPORT_BYTES = 2**32
_MOST_SECTION_BYTES = 2**20
_SECTION_FILES = ("rules.cfg", "groups.cfg", "resources.cfg", "replication.cfg")
# Where a mark stands, and what unpacks such a file.
_ARCHIVES = (
    (257, b"ustar\0", "tar xf"),
    (257, b"ustar  \0", "tar xf"),
    (0, b"\xfd7zXZ\0", "tar xf"),
    (0, b"\x28\xb5\x2f\xfd", "tar xf"),
    (0, b"PK\3\4", "unzip"),
)
_SPREADSHEETS = (".xlsx", ".ods")
_LOGS_OF_A_DUMP = b"==== START logs for container"
_TOP_KEY = re.compile(r"""(?:^|\A\s*\{\s*)["']?(\w[\w -]*)["']? *:""", re.MULTILINE)
_OF_KUBERNETES = re.compile(r'"(apiVersion|items)" *:|"kind" *: *"|^NAME(SPACE)?  ', re.MULTILINE)
_OF_PROXMOX = re.compile(
    r'\b(qemu|lxc|node)\\?/\w+["\s]|"(maxmem|vmid|sid|rule|data)" *:|\A\s*\[\s*\{'
)
_OF_A_PART = re.compile(
    r'^[ -]*(apiVersion|metadata|spec): *\S*\s*$|\A\s*\{\s*"data" *:', re.MULTILINE
)
_OF_A_CLUSTER = re.compile(
    r'\A(?!\s*(\[|\{\s*"(apiVersion|kind|data)")).*\bmachines"? *:', re.I | re.S
)


def most_bytes(content: bytes) -> int:
    """Only an export of Kubernetes may be larger than a cluster file."""
    head = content[:_EARLY_BYTES].replace(b"\0", b"").decode(errors="replace")
    return _MOST_EXPORT_BYTES if _OF_KUBERNETES.search(head) else MOST_BYTES


def load_named(path: FilePath) -> Loaded:
    """An archive is refused by its first bytes, since it may be very large."""

    def limit(content: bytes) -> int:
        for start, mark, remedy in _ARCHIVES:
            if content.startswith(mark, start) and not str(path).lower().endswith(_SPREADSHEETS):
                raise InputError(
                    f"{path}: is an archive; unpack it with: {remedy} {path}, and give its folder"
                )
        return most_bytes(content)

    return load(path, limit)


def sections(file: Loaded) -> bytes | None:
    """As JSON, if it is one of Proxmox's own files. One of those may be empty."""
    if len(file.content) > _MOST_SECTION_BYTES:
        return None
    rows = sections_as_json(file.utf8.decode())
    return rows if rows != b"[]" or str(file).endswith(_SECTION_FILES) else None


def has_cluster_keys(file: Loaded) -> bool:
    keys = _TOP_KEY.findall(_head(file))
    return "apiVersion" not in keys and any(lookalike(key, RULE_KEYS, 0.8) for key in keys)


def begins_as_json(file: Loaded) -> bool:
    """A log may begin with a bracket too."""
    return bool(re.match(r'\s*(\[\s*([{\]"]|$)|\{)', _head(file)))


def is_list_in_yaml(file: Loaded) -> bool:
    return not begins_as_json(file) and {"apiVersion", "items"} <= {*_TOP_KEY.findall(_head(file))}


def export_documents(file: Loaded) -> list[Document]:
    """None if it is no JSON, and shows no mark of an export either."""
    path, head = str(file), _head(file)
    if not head.strip() and (file.is_piped or path.endswith(".json")):
        raise InputError(f"{path}: is empty; did the export fail? It comes from: {COMMANDS}")
    if rows := sections(file):
        return documents(path, rows)
    if has_cluster_keys(file):
        return []
    if is_list_in_yaml(file):
        return documents(path, lists_as_json(file))
    try:
        return documents(path, file.utf8)
    except (msgspec.DecodeError, RecursionError) as error:
        problem = "is cut off" if "truncated" in str(error) else f"is damaged ({error})"
    if not begins_as_json(file):
        problem = "is not JSON, or has other text before it"
    if _LOGS_OF_A_DUMP in file.utf8:
        raise InputError(
            f"{path}: is from kubectl cluster-info dump, which has logs, and lacks disruption "
            f"budgets and volumes; make a whole export with: {KUBECTL}"
        )
    for marks, remedy in ((_OF_KUBERNETES, KUBECTL), (_OF_PROXMOX, PVESH)):
        if marks.search(head) and not _OF_A_CLUSTER.match(head):
            raise InputError(f"{path}: {problem}; make a whole export with: {remedy}")
    return []


def refuse_part_of_export(file: Loaded) -> None:
    """Read as a cluster file, it would get a message that misleads, and might quote a secret."""
    head = _head(file)
    if _OF_A_PART.search(head) and not has_cluster_keys(file) and not _OF_A_CLUSTER.match(head):
        raise InputError(f"{file}: is not a whole export; make one with: {COMMANDS}")


def _head(file: Loaded) -> str:
    return file.utf8[:_HEAD_BYTES].decode(errors="replace")

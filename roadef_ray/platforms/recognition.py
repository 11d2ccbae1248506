"""Telling from a file's first part what it is meant to be, so that a broken one gets its remedy."""

import re

import msgspec

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import Loaded
from roadef_ray.basics.names import lookalike
from roadef_ray.cluster.files.text import MOST_BYTES
from roadef_ray.platforms.documents import Document, documents
from roadef_ray.platforms.kubernetes.export import COMMAND as KUBECTL
from roadef_ray.platforms.kubernetes.yaml_lists import lists_as_json
from roadef_ray.platforms.proxmox.export import COMMAND as PVESH
from roadef_ray.platforms.rules_file import RULE_KEYS

COMMANDS = f"{PVESH}, or: {KUBECTL}"

_EARLY_BYTES, _HEAD_BYTES = 2**10, 2**16
_MOST_EXPORT_BYTES = 2**32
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
    for marks, command in ((_OF_KUBERNETES, KUBECTL), (_OF_PROXMOX, PVESH)):
        if marks.search(head) and not _OF_A_CLUSTER.match(head):
            raise InputError(f"{path}: {problem}; make a whole export with: {command}")
    return []


def refuse_part_of_export(file: Loaded) -> None:
    """Read as a cluster file, it would get a message that misleads, and might quote a secret."""
    head = _head(file)
    if _OF_A_PART.search(head) and not has_cluster_keys(file) and not _OF_A_CLUSTER.match(head):
        raise InputError(f"{file}: is not a whole export; make one with: {COMMANDS}")


def _head(file: Loaded) -> str:
    return file.utf8[:_HEAD_BYTES].decode(errors="replace")

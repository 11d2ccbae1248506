"""JSON from other programs. Only the fields that a reader asks for ever become objects.

That keeps large exports fast, and it keeps their secrets out of reach of every message.
"""

import contextlib
from typing import Any, NamedTuple, TypeVar

import msgspec
from msgspec import Raw

from roadef_ray.basics.errors import InputError

Shape = TypeVar("Shape")


class Document(NamedTuple):
    """A list of things that are not yet decoded, or one thing alone."""

    path: str
    items: list[Raw]
    kind: str | None = None
    is_partial: bool = False


class _Paging(msgspec.Struct):
    more: str | None = msgspec.field(name="continue", default=None)


class _List(msgspec.Struct):
    """As Kubernetes wraps one."""

    items: list[Raw] | None
    kind: str | None = None
    metadata: _Paging | None = None

    def document(self, path: str) -> Document:
        is_partial = bool(self.metadata and self.metadata.more)
        return Document(path, self.items or [], self.kind, is_partial)


class _Reply(msgspec.Struct):
    """As the API of Proxmox wraps one."""

    data: Raw
    kind: str | None = None  # a ConfigMap has data too


def documents(path: str, content: bytes) -> list[Document]:
    """Several may follow each other. Raises `msgspec.DecodeError` if it is not JSON."""
    # The largest exports are one such list, and this saves a pass over them.
    with contextlib.suppress(msgspec.DecodeError):
        return [msgspec.json.decode(content, type=_List).document(path)]
    return [_opened(path, each) for each in msgspec.json.Decoder(Raw).decode_lines(content)]


def _opened(path: str, whole: Raw) -> Document:
    if wrapped := shaped(whole, _List):
        return wrapped.document(path)
    reply = shaped(whole, _Reply)
    if reply and not reply.kind and bytes(reply.data).startswith((b"[", b"{")):
        whole = reply.data
    items = shaped(whole, list[Raw])
    return Document(path, [whole] if items is None else items)


def shaped(item: Raw, shape: type[Shape]) -> Shape | None:
    """The item, if it has that shape."""
    try:
        return msgspec.json.decode(item, type=shape, strict=False)
    except msgspec.ValidationError:
        return None


def decoded(document: Document, position: int, shape: type[Shape], what: str) -> Shape:
    try:
        return msgspec.json.decode(document.items[position], type=shape, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(f"{document.path}, item {position + 1}, {what}: {error}") from None


def add_once(known: dict[Any, Shape], key: Any, thing: Shape, path: str, what: str) -> None:
    """The same export may be given twice, but not two of different times or clusters."""
    if known.setdefault(key, thing) != thing:
        raise InputError(f"{path}: {what} is there twice, and differs; give one export, not two")

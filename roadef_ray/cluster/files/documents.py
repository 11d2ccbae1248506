"""JSON from other programs. Only the fields that a reader asks for ever become objects.

That keeps large exports fast, and it keeps their secrets out of reach of every message.
"""

from typing import Any, NamedTuple, TypeVar

import msgspec
from msgspec import Raw

from roadef_ray.basics.errors import InputError

Shape = TypeVar("Shape")

_NULL = Raw(b"null")


class Document(NamedTuple):
    """A list of things that are not yet decoded, or one thing alone."""

    path: str
    items: list[Raw]
    kind: str | None = None
    is_partial: bool = False


class _Envelope(msgspec.Struct):
    kind: Any = None
    items: Raw = Raw()
    data: Raw = _NULL
    metadata: Raw = _NULL


class _Paging(msgspec.Struct):
    more: str = msgspec.field(name="continue", default="")


def documents(path: str, content: bytes) -> list[Document]:
    """Several may follow each other. Raises `msgspec.DecodeError` if it is not JSON."""
    found = msgspec.json.Decoder(Raw).decode_lines(content)
    return [_opened(path, each) for each in found]


def _opened(path: str, whole: Raw) -> Document:
    if (items := shaped(whole, list[Raw])) is not None:
        return Document(path, items)
    envelope = shaped(whole, _Envelope) or _Envelope()
    kind = envelope.kind if isinstance(envelope.kind, str) else None
    if len(envelope.items):
        paging = shaped(envelope.metadata, _Paging) or _Paging()
        return Document(path, shaped(envelope.items, list[Raw]) or [], kind, bool(paging.more))
    rows = shaped(envelope.data, list[Raw])
    return Document(path, [whole] if rows is None else rows)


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

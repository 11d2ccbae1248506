"""Reading text however it was saved, and writing it so that no file is ever half there."""

import codecs
import contextlib
import gzip
import hashlib
import io
import os
import secrets
import stat
import sys
import zlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import BinaryIO, NamedTuple

from roadef_ray.basics.errors import InputError

FilePath = str | os.PathLike[str]
# The most bytes that a file may have, given how it begins.
Limit = Callable[[bytes], int]

MAX_BYTES = 2**30

_PIECE = 2**22

# UTF-32 comes first, because its mark begins like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Text(NamedTuple):
    """A file's text, unpacked and decoded, with plain line ends; and the hash of its bytes."""

    content: str
    sha256: str
    is_code_page: bool = False  # no form of Unicode, so the encoding is a guess


def read_text(path: FilePath, max_bytes: int = MAX_BYTES) -> Text:
    content, sha256 = _read_bytes(path, max_bytes)
    text, is_code_page = _decode(content)
    if "\0" in text:
        raise InputError(f"{path}: holds binary data; expected text, plain or packed with gzip")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return Text(text, sha256, is_code_page)


@dataclass
class Loaded(os.PathLike[str]):
    """A file that has been read, since a pipe can be read only once. It stands for its path."""

    path: str
    content: bytes
    is_piped: bool = False

    def __fspath__(self) -> str:
        return self.path

    def __str__(self) -> str:
        return self.path

    @cached_property
    def utf8(self) -> bytes:
        """No copy, if it is that already."""
        content = self.content
        return content if _is_plain_utf8(content) else _decode(content)[0].encode()


def load(path: FilePath, limit: Limit) -> Loaded:
    """Read a file, unpacked; or standard input, if the path is `-`."""
    if path != "-":
        return Loaded(str(path), _unpacked(path, _stored(path, limit), limit))
    name = "standard input"
    if not sys.stdin or sys.stdin.isatty():
        raise InputError(f"{name}: nothing is piped into it")
    return Loaded(name, _unpacked(name, _read_past(sys.stdin.buffer, limit), limit), is_piped=True)


def _read_bytes(path: FilePath, max_bytes: int) -> tuple[bytes, str]:
    def limit(_: bytes) -> int:
        return max_bytes

    content = path.content if isinstance(path, Loaded) else _stored(path, limit)
    return _unpacked(path, content, limit), hashlib.sha256(content).hexdigest()


def _stored(path: FilePath, limit: Limit) -> bytes:
    try:
        with open(path, "rb") as file:
            return _read_past(file, limit)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _unpacked(path: FilePath, content: bytes, limit: Limit) -> bytes:
    try:
        if content.startswith(b"\x1f\x8b") and len(content) <= limit(content):
            with gzip.open(io.BytesIO(content)) as packed:
                content = _read_past(packed, limit)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip data is damaged or cut off ({error})") from None
    if len(content) > (max_bytes := limit(content)):
        raise InputError(f"{path}: is larger than the limit of {max_bytes:,} bytes, unpacked")
    return content


def _is_plain_utf8(content: bytes) -> bool:
    if content.startswith(codecs.BOM_UTF8) or b"\0" in content[:2]:
        return False
    if content.isascii():
        return True
    pieces = (content[start : start + _PIECE] for start in range(0, len(content), _PIECE))
    try:
        for _ in codecs.iterdecode(pieces, "utf-8"):
            pass
    except UnicodeDecodeError:
        return False
    return True


def _read_past(file: BinaryIO | gzip.GzipFile, limit: Limit) -> bytes:
    """Read in pieces, as asking for the limit at once would reserve that much memory."""
    content = io.BytesIO()
    content.write(first := file.read(_PIECE))
    while content.tell() <= limit(first) and (piece := file.read(_PIECE)):
        content.write(piece)
    return content.getvalue()


def _decode(content: bytes) -> tuple[str, bool]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding, errors="replace"), False
    if b"\0" in content[:2]:
        return content.decode("utf-16-le" if content[0] else "utf-16-be", errors="replace"), False
    try:
        return content.decode("utf-8-sig"), False
    except UnicodeDecodeError:
        # Spreadsheets on Windows save this code page, which lacks only five of the 256 bytes.
        return content.decode("cp1252", errors="replace"), True


def write_atomically(path: FilePath, content: str | bytes) -> None:
    """Replace a file in one step. If writing fails, the old file stays as it was."""
    write_together({path: content})


def write_together(contents: Mapping[FilePath, str | bytes]) -> None:
    """Replace each file in one step, and none before all are written."""
    targets = {path: Path(os.path.realpath(path)) for path in contents}
    drafts = {path: _draft_beside(target) for path, target in targets.items()}
    try:
        for path, content in contents.items():
            with drafts[path].open("xb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            with contextlib.suppress(FileNotFoundError):
                drafts[path].chmod(stat.S_IMODE(targets[path].stat().st_mode))
        for path, draft in drafts.items():
            draft.replace(targets[path])
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()


def require_writable(path: FilePath, inputs: Iterable[FilePath] = ()) -> None:
    """Refuse an output that cannot be written or that would replace an input."""
    target = Path(os.path.realpath(path))
    try:
        if target.exists():
            if not target.is_file():
                raise InputError(f"{path}: cannot be written: it is not a regular file")
            if not os.access(target, os.W_OK):
                raise InputError(f"{path}: cannot be written: Permission denied")
            for source in inputs:
                if os.path.exists(source) and target.samefile(source):
                    raise InputError(f"{path}: the output would replace the input {source}")
        draft = _draft_beside(target)
        draft.touch(exist_ok=False)
        draft.unlink()
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _draft_beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")

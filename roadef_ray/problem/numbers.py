"""A file as a stream of whole numbers that knows the line of each one."""

import os
import re
from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from roadef_ray.basics.errors import InputError
from roadef_ray.basics.files import FilePath, read_text
from roadef_ray.problem.instance import MAX_VALUE, Integers

_COMMENT = re.compile(r"#.*")
_ODD_SPACE = re.compile(r"[^\S \n]|[\ufeff\u200b\x1a]")
_ODD_WORD = re.compile(r"(?<!\S)[0-9]*+[^\s0-9]\S*")
_DECIMAL = re.compile(r"[+-]?([0-9]{1,40}(\.[0-9]{0,40})?|\.[0-9]{1,40})([eE][+-]?[0-9]{1,3})?")
_BRACKETED = re.compile(r"\s*(\[[^\[\]]*\]|\([^()]*\))\s*")
_EMPTY_FIELD = re.compile(r"(\A|[,;])\s*[,;]")

# Stands in for a word that is no whole number, so that it is reported where its meaning is known.
_UNREADABLE = str(MAX_VALUE + 1)
_LONG_LINE = 1_000


class NumberStream:
    """Hands out a file's numbers in order, and says what was expected where one is wrong."""

    def __init__(self, path: FilePath, *, may_be_list: bool = False) -> None:
        self.path = path
        self.position = 0
        text, sha256, _ = read_text(path)
        self.source = {"path": os.path.abspath(path), "sha256": sha256}
        if _is_plain(text):
            self._text = text
        else:
            self._text = _ODD_SPACE.sub(" ", _COMMENT.sub("", text))
            if may_be_list:
                self._drop_list_punctuation()
            text = _ODD_WORD.sub(lambda word: _as_digits(word[0]), self._text)
        self.values: Integers = _numbers_in(text)

    @property
    def remaining(self) -> int:
        return len(self.values) - self.position

    def one(self, meaning: str, most: int = MAX_VALUE) -> int:
        if not self.remaining or self.values[self.position] > most:
            raise self._unexpected(self.position, meaning, most)
        self.position += 1
        return int(self.values[self.position - 1])

    def table(
        self,
        rows: int,
        columns: int,
        meaning: Callable[[int, int], str],
        most: ArrayLike = MAX_VALUE,
    ) -> Integers:
        """Take rows of numbers. `most` is one limit, or one for each column."""
        start, limits = self.position, np.broadcast_to(most, columns)
        if rows * columns > self.remaining:
            raise self._unexpected(len(self.values), meaning(*divmod(self.remaining, columns)), 0)
        self.position += rows * columns
        table = self.values[start : self.position].reshape(rows, columns)
        if (wrong := table > limits).any():
            offset = int(wrong.argmax())
            row, column = divmod(offset, columns)
            raise self._unexpected(start + offset, meaning(row, column), int(limits[column]))
        return table

    def finish(self, last: str) -> None:
        if self.remaining:
            raise self.error(
                self.position,
                f"expected the end of the file after {last}, "
                f"found {self.remaining:,} more value{'s' * (self.remaining > 1)}",
            )

    def error(self, position: int, message: str) -> InputError:
        return InputError(f"{self.path}, line {self._locate(position)[0]}: {message}")

    def _unexpected(self, position: int, meaning: str, most: int) -> InputError:
        if position >= len(self.values):
            cause = "ends here" if len(self.values) else "is empty"
            return self.error(position, f"the file {cause}; expected {meaning}")
        allowed = f"a whole number from 0 to {most:,}" if most >= 0 else "but there are none"
        found = self._locate(position)[1][:40]
        return self.error(position, f"expected {meaning} ({allowed}), found {found!r}")

    def _locate(self, position: int) -> tuple[int, str]:
        """The line and the spelling of a number; past the end, the last line with any."""
        last = 1
        for number, line in enumerate(self._text.split("\n"), start=1):
            words = line.split()
            if position < len(words):
                return number, words[position]
            position -= len(words)
            last = number if words else last
        return last, ""

    def _drop_list_punctuation(self) -> None:
        if _BRACKETED.fullmatch(self._text):
            self._text = re.sub(r"[\[\]()]", " ", self._text)
        if gap := _EMPTY_FIELD.search(self._text):
            line = self._text.count("\n", 0, gap.end()) + 1
            raise InputError(f"{self.path}, line {line}: expected a number before {gap[0][-1]!r}")
        self._text = re.sub(r"[,;]", " ", self._text)


def _numbers_in(text: str) -> Integers:
    """Of digits and white space. A large model is mostly distances of one digit: no parsing."""
    data, pieces, done = np.frombuffer(text.encode(), np.uint8), [], 0
    ends = np.flatnonzero(data == ord("\n"))
    lengths = np.diff(ends, prepend=-1) - 1
    for end, length in zip(ends[lengths > _LONG_LINE], lengths[lengths > _LONG_LINE], strict=True):
        is_digit = data[end - length : end] >= ord("0")
        # From here on, digits and spaces take turns.
        first = end - length + np.flatnonzero(is_digit[1:] == is_digit[:-1]).max(initial=-2) + 2
        first += first < end and data[first] < ord("0")
        pieces += [_parsed(text[done:first]), data[first:end:2] - np.uint8(ord("0"))]
        done = end
    return np.concatenate([*pieces, _parsed(text[done:])], dtype=np.int64)


def _parsed(text: str) -> Integers:
    is_blank = not text or text.isspace()
    return np.zeros(0, np.int64) if is_blank else np.fromstring(text, np.int64, sep=" ")


def _is_plain(text: str) -> bool:
    return text.isascii() and not text.encode().translate(None, b"0123456789 \t\n")


@lru_cache(maxsize=4096)
def _as_digits(word: str) -> str:
    if not _DECIMAL.fullmatch(word):
        return _UNREADABLE
    value = Decimal(word)
    return str(int(value)) if 0 <= value <= MAX_VALUE and value == int(value) else _UNREADABLE

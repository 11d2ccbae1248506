"""A cache line of numbers that kernels compute with at once: eight, or sixteen singles.

A loop over 3 to 12 resources is too short for LLVM to vectorise well, so rows are padded to
whole vectors and the vector code is asked for directly. LLVM splits it up on narrower processors.
Vectors exist only in kernels, where they also add, subtract and multiply: see `lane_code`.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

WIDTH, SINGLES_WIDTH = 8, 16
CACHE_LINE = 64

Lanes = Any


def padded(rows: NDArray[Any], dtype: type = np.int64, lanes: int = 0) -> NDArray[Any]:
    """Copy a table so that each row is whole vectors long and starts on a cache line.

    It has room for at least so many `lanes`.
    """
    height, columns = rows.shape
    vector = CACHE_LINE // np.dtype(dtype).itemsize
    width = max(1, -(-max(columns, lanes) // vector)) * vector
    memory: NDArray[Any] = np.zeros(height * width + vector, dtype)
    start = -memory.ctypes.data % CACHE_LINE // memory.itemsize
    table = memory[start : start + height * width].reshape(height, width)
    table[:, :columns] = rows
    return table


def load(table: NDArray[Any], row: int, column: int) -> Lanes:
    """The vector that starts at `table[row, column]`."""


def store(table: NDArray[Any], row: int, column: int, lanes: Lanes) -> None:
    """Write the vector where `load` would find it."""


def prefetch(table: NDArray[Any], row: Any) -> None:
    """Ask for the cache line on which the row starts, and do not wait for it."""


def positive_part(lanes: Lanes) -> Lanes:
    """With zeros in place of negative numbers."""


def as_floats(lanes: Lanes) -> Lanes:
    """Integers in double precision."""


def total(lanes: Lanes) -> Any:
    """The sum of the lanes, in any order."""


def lowest_bit(bits: Any) -> Any:
    """The first lane that a word of flags names."""

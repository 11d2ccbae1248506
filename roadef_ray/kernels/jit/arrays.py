"""The kinds of array that kernels work on."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

# Unsigned indices spare Numba's test for negative ones.
Indices = NDArray[np.uint32]
Integers = NDArray[np.int64]
Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Flags = NDArray[np.bool_]

# Widens an index. Numba's own `int` leaves it unsigned, and mixing the two gives floats.
signed = cast(Callable[[Any], int], np.int64)

# Named scalars that a kernel can change in place, which a tuple's own fields cannot be.
Record = Any


def record(**fields: float) -> Record:
    dtype = np.dtype([(name, type(value)) for name, value in fields.items()], align=True)
    return np.rec.array([tuple(fields.values())], dtype=dtype)[0]


def indices(values: NDArray[Any]) -> Indices:
    return np.array(values, np.uint32)


def distinct(values: NDArray[Any]) -> NDArray[Any]:
    """With counts, NumPy sorts. Without them it hashes, which is several times slower."""
    return np.unique(values, return_counts=True)[0]

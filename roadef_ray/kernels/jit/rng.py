"""Random numbers for kernels: the upper half of Knuth's 64-bit congruential generator."""

import numpy as np
from numpy.typing import NDArray

from roadef_ray.kernels.jit.arrays import signed
from roadef_ray.kernels.jit.compiler import kernel

Stream = NDArray[np.uint64]


def stream(generator: np.random.Generator) -> Stream:
    return generator.integers(2**64, size=1, dtype=np.uint64)


@kernel
def part(share: int, whole: int) -> int:
    """`share` / 2^32 of `whole`, rounded down."""
    return signed(np.uint64(share) * np.uint64(whole) >> np.uint64(32))


@kernel
def below(rng: Stream, limit: int) -> int:
    """A whole number from 0 up to, but without, `limit`, which is at most 2^32."""
    rng[0] = rng[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return part(signed(rng[0] >> np.uint64(32)), limit)


@kernel
def uniform(rng: Stream) -> float:
    return (below(rng, 2**32) + 0.5) / 2**32


_QUANTILES = 1024
_EXPONENTIAL = -np.log((np.arange(_QUANTILES) + 0.5) / _QUANTILES)
SHUFFLED_EXPONENTIALS = np.random.default_rng(0).permutation(_EXPONENTIAL).astype(np.float32)


@kernel
def exponential(rng: Stream) -> float:
    """Exponentially distributed with mean 1, from a table: a logarithm costs as much as a trial."""
    return float(_EXPONENTIAL[below(rng, _QUANTILES)])


@kernel
def first_of_exponentials(rng: Stream, count: int) -> int:
    """Many for the price of one: where a stretch of `SHUFFLED_EXPONENTIALS` begins."""
    return below(rng, _QUANTILES - count)

"""The tests behind a comparison."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

LEVEL = 0.05
_MOST_PERMUTED = 13


class Difference(NamedTuple):
    """`direction` is the sign of the ranks' sum, and `size` Hodges and Lehmann's estimate."""

    p: float
    direction: int
    size: float


def signed_rank(differences: Sequence[float]) -> Difference:
    """Wilcoxon's two-sided test."""
    unequal = np.array([each for each in differences if each])
    if not len(unequal):
        return Difference(1.0, 0, 0.0)
    ranks = np.sign(unequal) * stats.rankdata(np.abs(unequal))
    # With so few, SciPy would try every sign of each zero, which takes long and changes nothing.
    zeros = [0.0] * (len(differences) - len(unequal)) * (len(differences) > _MOST_PERMUTED)
    first, second = np.triu_indices(len(unequal))
    size = float(np.median(unequal[first] + unequal[second]) / 2)
    return Difference(_wilcoxon((*sorted(ranks), *zeros)), int(np.sign(ranks.sum())), size)


@functools.lru_cache(maxsize=10_000)
def _wilcoxon(signed_ranks: tuple[float, ...]) -> float:
    return float(stats.wilcoxon(signed_ranks).pvalue)


def rank_sum(one: Sequence[int], other: Sequence[int]) -> float:
    """The p of Mann and Whitney's two-sided test."""
    if len({*one, *other}) == 1:
        return 1.0
    least = min(*one, *other)  # so that large costs stay apart as floats
    samples = ([float(cost - least) for cost in each] for each in (one, other))
    return float(stats.mannwhitneyu(next(samples), next(samples)).pvalue)


def holm(p_values: Sequence[float]) -> list[float]:
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    scaled = np.asarray(p_values)[order] * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return list(map(float, adjusted))


def fewest_instances(pairs: int) -> int:
    """With fewer, not even a win on all of them passes the level."""
    return int(np.log2(2 * max(1, pairs) / LEVEL)) + 1


def ranks(values: Sequence[float]) -> list[float]:
    return list(map(float, stats.rankdata(values)))

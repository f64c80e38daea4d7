"""Near copies: series that are all but the same."""

from collections.abc import Iterator

import numpy as np

from sparsedfm._support.arrays import Flags, Positions, chunks
from sparsedfm.model.observations import Observations

_COPY_CORRELATION = 0.95
_LEAST_OVERLAP = 20  # periods, below which a high correlation may be chance
_MOST_PROBES = 2500  # series that are compared with all the others


def near_copies(data: Observations, series: Positions) -> Flags:
    """Flag (len(series), p) the series that move with each of `series`, itself included."""
    return np.vstack(list(_comparisons(data, series)))


def family_sizes(data: Observations) -> Positions:
    """Count each series' near copies, itself included, at a cost linear in the series.

    In a wide panel only a sample of the series is compared with all, and their copies take their
    counts. That can miss a small family, but hardly one that is large enough to pass for a factor.
    """
    probes = np.sort(np.random.default_rng(0).permutation(data.k_series)[:_MOST_PROBES])
    sizes = np.ones(data.k_series, dtype=np.intp)
    counted = []
    for alike in _comparisons(data, probes):
        counts = alike.sum(axis=1)
        counted.append(counts)
        for probe in np.flatnonzero(counts > 1):
            np.maximum(sizes, counts[probe], out=sizes, where=alike[probe])
    sizes[probes] = np.concatenate(counted)
    return sizes


def _comparisons(data: Observations, series: Positions) -> Iterator[Flags]:
    """Yield the rows of `near_copies`, some at a time."""
    values = data.values.astype(np.float32)
    values /= np.sqrt(data.variances)
    squares = values * values
    seen = data.observed.astype(np.float32)
    for piece in chunks(len(series), data.k_series // 16):
        own = series[piece]
        # Both sums of squares are over the periods that the pair shares.
        sizes = (squares[:, own].T @ seen) * (seen[:, own].T @ squares)
        alike = (values[:, own].T @ values) ** 2 > _COPY_CORRELATION**2 * sizes
        alike &= seen[:, own].T @ seen >= np.minimum(_LEAST_OVERLAP, data.nobs // 4)
        alike[np.arange(len(own)), own] = True
        yield alike

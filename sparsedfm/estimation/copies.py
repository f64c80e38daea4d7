"""Near copies: series that are all but the same."""

import numpy as np

from sparsedfm._support.arrays import Flags, Positions, chunks
from sparsedfm.model.observations import Observations

_COPY_CORRELATION = 0.95
_LEAST_OVERLAP = 20  # periods, below which a high correlation may be chance


def near_copies(data: Observations, series: Positions) -> Flags:
    """Flag (len(series), p) the series that move with each of `series`, itself included."""
    x, seen = data.values.astype(np.float32), data.observed.astype(np.float32)
    x /= np.sqrt(data.variances)
    squares, alike = x * x, np.empty((len(series), data.k_series), dtype=bool)
    for piece in chunks(len(series), data.k_series // 16):
        own = series[piece]
        # Both sums of squares are over the periods that the pair shares.
        sizes = (squares[:, own].T @ seen) * (seen[:, own].T @ squares)
        alike[piece] = (x[:, own].T @ x) ** 2 > _COPY_CORRELATION**2 * sizes
        alike[piece] &= seen[:, own].T @ seen >= np.minimum(_LEAST_OVERLAP, data.nobs // 4)
    alike[np.arange(len(series)), series] = True
    return alike

"""The covariance of a sum of terms that are correlated over time and differ in size.

This is the autoregressive HAC estimator. Each column gets an autoregression, whose order takes the
place of a kernel's bandwidth and is chosen from the data. The covariance is that of what the
autoregressions leave, divided by one less the sum of their coefficients. So a column that is white
keeps White's estimate, and a long memory costs few coefficients where it would cost a kernel
many lags.
"""

import numpy as np
from scipy import fft

from sparsedfm._support.arrays import Floats

# If memory multiplies a variance by τ, an AR(1) on n terms underestimates that by a share of about
# 4 τ / n. Its own noise adds as much again to the variance of a t-ratio.
_SMALL_SAMPLE = 8


def long_run_cov(terms: Floats, counts: Floats) -> Floats:
    """Return the covariances (k, r, r) of the sums over the last axis of `terms` (k, r, n).

    The terms sum to about 0, and are 0 in gaps. `counts` (k,) are their effective numbers.
    """
    n = terms.shape[-1]
    most = int(np.sqrt(n))
    size = fft.next_fast_len(n + most, real=True)
    transform = fft.rfft(terms, size)
    autocovariances = fft.irfft(transform.real**2 + transform.imag**2, size)[..., : most + 1]
    filters = _whitening_filters(autocovariances, counts[:, None])
    filters /= filters.sum(axis=-1, keepdims=True)
    whitened = fft.irfft(transform * fft.rfft(filters, size), size)
    squares = np.einsum("ikt,ikt->ik", whitened, whitened)
    excess = (squares / autocovariances[..., 0].clip(min=1e-300) - 1).clip(min=0)
    whitened *= np.sqrt(1 + _SMALL_SAMPLE * excess / counts[:, None].clip(min=1))[..., None]
    return np.asarray(whitened @ whitened.transpose(0, 2, 1))


def _whitening_filters(autocovariances: Floats, counts: Floats) -> Floats:
    """Return (1, -φ) by Levinson's recursion, at the order with the best Hannan-Quinn criterion."""
    filters = np.zeros(autocovariances.shape)
    filters[..., 0] = 1
    best, variance = filters.copy(), autocovariances[..., 0].clip(min=1e-300)
    cost = 2 * np.log(np.log(counts.clip(min=16)))
    criterion, least = np.zeros_like(variance), np.zeros_like(variance)
    for order in range(1, autocovariances.shape[-1]):
        partial = np.einsum("...j,...j", filters[..., :order], autocovariances[..., order:0:-1])
        partial /= variance
        filters[..., 1 : order + 1] -= partial[..., None] * filters[..., order - 1 :: -1]
        variance *= 1 - partial**2
        criterion += counts * np.log1p(-(partial**2)) + cost
        is_better = criterion < least
        best[is_better] = filters[is_better]
        np.minimum(least, criterion, out=least)
    return best

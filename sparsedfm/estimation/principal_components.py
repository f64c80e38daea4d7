"""Principal components of a panel whose gaps are filled for this purpose only."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage
from scipy.sparse.linalg import svds

from sparsedfm._support.arrays import Flags, Floats, chunks
from sparsedfm._support.threads import share_out, threads_for
from sparsedfm.model.observations import Observations

_EDGE_WINDOW = 7
# Up to this many rows or columns, their cross products are cheaper than Lanczos iterations.
_DIRECT_LIMIT = 3000


@dataclass(frozen=True, slots=True)
class Components:
    """The leading components, largest first."""

    scores: Floats  # (n, k), each with a mean square of 1
    loadings: Floats  # (p, k)
    eigenvalues: Floats  # (k,), the mean square that each explains, summed over series
    total: float  # the same of the whole panel


def fill_gaps(observations: Observations) -> Floats:
    """Fill inner gaps by a cubic spline within the series' range, and its ends from its median."""
    counts = observations.counts
    incomplete = np.flatnonzero((counts > 0) & (counts < observations.nobs))
    if not incomplete.size:
        return observations.values
    filled = observations.values.copy()
    # Few enough series at a time for the spline's arrays to stay in the cache.
    pieces = [incomplete[piece] for piece in chunks(len(incomplete), 8 * observations.nobs)]

    def fill(share: int, shares: int) -> None:
        for columns in pieces[share::shares]:
            series = np.ascontiguousarray(filled[:, columns].T)
            _fill_rows(series, np.ascontiguousarray(observations.observed[:, columns].T))
            filled[:, columns] = series.T

    share_out(fill, len(incomplete) * observations.nobs, beside=lambda: None)
    return filled


def _fill_rows(series: Floats, seen: Flags) -> None:
    n = series.shape[1]
    first, last = seen.argmax(axis=1), n - 1 - seen[:, ::-1].argmax(axis=1)
    rows, periods = np.divmod(gaps := np.flatnonzero(~seen), n)
    inside = (first[rows] < periods) & (periods < last[rows])
    series.ravel()[gaps] = np.nan
    ragged = np.flatnonzero((first > 0) | (last < n - 1))
    ordered, counts = np.sort(series[ragged], axis=1), seen[ragged].sum(axis=1, keepdims=True)
    median = np.take_along_axis(ordered, np.hstack([counts - 1, counts]) // 2, 1).mean(axis=1)

    if inside.any():
        low, high = (f.reduce(series, axis=1)[rows[inside]] for f in (np.fmin, np.fmax))
        series.ravel()[gaps[inside]] = _natural_spline(series, seen, gaps[inside]).clip(low, high)
    ends = series[ragged]
    outside = np.isnan(ends)
    np.copyto(ends, median[:, None], where=outside)
    average = ndimage.uniform_filter1d(ends, _EDGE_WINDOW, axis=1, mode="nearest")
    series[ragged] = np.where(outside, average, ends)


def _natural_spline(series: Floats, seen: Flags, cells: np.ndarray) -> Floats:
    """Interpolate at flat positions. One banded system serves all rows, for speed."""
    knots = np.flatnonzero(seen)
    heights, widths = series.ravel()[knots], np.diff(knots).astype(float)
    slopes = np.diff(heights) / widths
    ends = seen.sum(axis=1).cumsum()
    interior = np.ones(len(knots), dtype=bool)
    interior[ends - 1] = interior[0] = interior[ends[:-1]] = False

    bands, bends = np.zeros((2, len(knots))), np.zeros(len(knots))
    bands[0] = 1
    bands[0, 1:-1] = 2 * (widths[:-1] + widths[1:])
    bands[1, :-1] = widths * (interior[:-1] & interior[1:])
    bends[1:-1] = 6 * np.diff(slopes) * interior[1:-1]
    curvature = linalg.solveh_banded(bands, bends, lower=True, check_finite=False)

    left = np.searchsorted(knots, cells) - 1
    after, before, width = cells - knots[left], knots[left + 1] - cells, widths[left]
    bulge = curvature[left] * (width + before) + curvature[left + 1] * (width + after)
    return np.asarray(heights[left] + after * (slopes[left] - before * bulge / (6 * width)))


def principal_components(filled: Floats, count: int) -> Components:
    """Return the first `count` components of a complete panel."""
    with threads_for(filled.size):
        return _components(filled, count)


def _components(filled: Floats, count: int) -> Components:
    n, p = filled.shape
    wide = filled if n <= p else filled.T
    size = len(wide)
    if size <= _DIRECT_LIMIT or 4 * count > size:
        products = np.zeros((size, size))
        for start in range(0, wide.shape[1], 2048):  # in pieces, so that Ctrl-C is heard
            piece = wide[:, start : start + 2048]
            products += piece @ piece.T
        squares, vectors = linalg.eigh(
            products, subset_by_index=(size - count, size - 1), overwrite_a=True, check_finite=False
        )
    else:
        guess = np.random.default_rng(0).standard_normal(size)
        vectors, singular, _ = svds(wide, count, v0=guess)
        squares = singular**2
    order = np.argsort(-squares, kind="stable")
    squares, vectors = squares[order].clip(min=0), vectors[:, order]
    # QR, unlike division by the singular values, also serves a panel of lower rank.
    scores = np.sqrt(n) * (vectors if n <= p else np.linalg.qr(filled @ vectors)[0])
    total = float(np.einsum("ti,ti->", filled, filled))
    return Components(scores, filled.T @ scores / n, squares / n, total / n)

"""Principal components of a panel whose gaps are filled for this purpose only."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage
from scipy.sparse.linalg import svds

from sparsedfm.estimation.observations import Observations, chunks
from sparsedfm.estimation.records import Flags, Floats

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
    for piece in chunks(len(incomplete), observations.nobs):
        columns = incomplete[piece]
        series = np.ascontiguousarray(filled[:, columns].T)
        seen = np.ascontiguousarray(observations.observed[:, columns].T)
        _fill_rows(series, seen)
        filled[:, columns] = series.T
    return filled


def _fill_rows(series: Floats, seen: Flags) -> None:
    ordered = np.sort(np.where(seen, series, np.inf), axis=1)
    rows, counts = np.arange(len(series)), seen.sum(axis=1)
    median = (ordered[rows, (counts - 1) // 2] + ordered[rows, counts // 2]) / 2
    periods = np.arange(series.shape[1])
    outside = periods < seen.argmax(axis=1)[:, None]
    outside |= periods[::-1] < seen[:, ::-1].argmax(axis=1)[:, None]

    if (inside := np.flatnonzero(~(seen | outside))).size:
        owner = inside // series.shape[1]
        low, high = ordered[owner, 0], ordered[owner, counts[owner] - 1]
        series.ravel()[inside] = _natural_spline(series, seen, inside).clip(low, high)
    if outside.any():
        np.copyto(series, median[:, None], where=outside)
        average = ndimage.uniform_filter1d(series, _EDGE_WINDOW, axis=1, mode="nearest")
        np.copyto(series, average, where=outside)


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

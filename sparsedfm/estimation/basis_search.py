"""A search from many starts for the basis in which the loadings are sparsest.

Z (p, r) holds the loadings on whitened factors, divided by their standard errors. A unit vector v
gives the t statistics Z v of one column of loadings. Vectors v with many small t statistics are
found one at a time, and then r of them are chosen as the rows of a matrix V that minimises

    Σ_k misfit(Z v_k) - p log |det V|.

This is minus the log-likelihood of independent component analysis, for loadings that are zero or
normal. The determinant keeps the columns apart, and places a factor that has no zeros.
"""

import numpy as np

from sparsedfm._support.arrays import Floats

_MOST_SERIES = 1000  # more add time, and nothing to the accuracy of a start
_MOST_STARTS = 1000
_DESCENT_STEPS = 12
_MIXTURE_STEPS = 6
_SAME_DIRECTION = 0.999  # as a cosine
_LEAST_GAIN = 0.01  # of log-likelihood


def sparse_directions(scores: Floats, known: Floats, cost: float) -> Floats:
    """Return V (r, r) for Z = `scores`, no worse than the rows of `known`.

    A loading is worth keeping if its squared t statistic exceeds `cost`.
    """
    # Sorted rows make the result independent of the order of the series.
    stride = 1 + len(scores) // _MOST_SERIES
    scores = scores[np.argsort(-np.linalg.norm(scores, axis=1))[::stride]]
    r, known = scores.shape[1], _unit(known)
    if len(scores) <= r or np.linalg.cond(scores) > 1e6:
        return known
    pool = np.vstack([known, _local_minima(scores, known, cost)])
    misfits = _misfit(pool @ scores.T)
    starts = sorted({tuple(range(r)), *_greedy_choices(pool @ scores.T, misfits, r)})
    choices = [_exchange(scores, pool, misfits, list(start)) for start in starts]
    chosen = min(choices, key=lambda choice: choice[0])[1]

    # A factor without zeros has no local minimum. Its best column is orthogonal to the others.
    covariance = np.linalg.inv(scores.T @ scores)
    for _ in range(r):
        orthogonal = _unit(np.linalg.solve(pool[chosen].T, covariance))
        pool = np.vstack([pool, orthogonal])
        misfits = np.r_[misfits, _misfit(orthogonal @ scores.T)]
        before, chosen = chosen, _exchange(scores, pool, misfits, chosen)[1]
        if chosen == before:
            break
    return pool[chosen]


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def _local_minima(scores: Floats, known: Floats, cost: float) -> Floats:
    """Return distinct directions with many small t statistics, the sparsest first."""
    p, r = scores.shape
    draws = np.random.default_rng(0).random((min(10 * r * r, _MOST_STARTS), p))
    zeroed = scores[draws.argpartition(r - 2, axis=1)[:, : r - 1]]
    vectors = np.vstack([known, np.linalg.qr(zeroed.transpose(0, 2, 1), "complete")[0][:, :, -1]])
    outer = (scores[:, :, None] * scores[:, None]).reshape(p, -1)
    for step, softness in enumerate(np.geomspace(cost, 2, _DESCENT_STEPS).clip(min=3)):
        # One inverse iteration towards the smallest eigenvector of Z' W Z.
        weights = vectors @ scores.T
        np.add(np.square(weights, out=weights), softness, out=weights)
        weighted = np.reciprocal(np.square(weights, out=weights), out=weights) @ outer
        vectors = _unit(np.linalg.solve(weighted.reshape(-1, r, r), vectors[..., None])[..., 0])
        if step % 3 == 2:  # starts that have met would go on together
            costs = np.square(vectors @ scores.T).clip(max=cost).sum(axis=1)
            vectors = vectors[np.argsort(costs)]
            repeated = np.tril(np.abs(vectors @ vectors.T) > _SAME_DIRECTION, -1).any(axis=1)
            vectors = vectors[~repeated]
    return np.asarray(vectors[: 10 * r])


def _misfit(statistics: Floats) -> Floats:
    """Return minus each row's log-likelihood as a mixture of N(0, 1) and a wider normal, by EM."""
    squares = np.square(statistics)
    of_zero = np.exp(-squares / 2)
    share, variance = np.full((len(squares), 1), 0.5), 2 * squares.mean(axis=1, keepdims=True) + 1
    for _ in range(_MIXTURE_STEPS):
        of_loading = share * np.exp(-squares / (2 * variance)) / np.sqrt(variance) + 1e-300
        density = (1 - share) * of_zero + of_loading
        loaded = of_loading / density
        share = loaded.mean(axis=1, keepdims=True)
        variance = ((loaded * squares).mean(axis=1, keepdims=True) / share).clip(min=4)
    return np.asarray(-np.log(density).sum(axis=1))


def _greedy_choices(statistics: Floats, misfits: Floats, r: int) -> list[tuple[int, ...]]:
    """Build a basis from each of the best columns, adding the one that gains most each time."""
    p, products = statistics.shape[1], statistics @ statistics.T
    choices = []
    for first in np.argsort(misfits - p / 2 * np.log(products.diagonal()))[: 2 * r]:
        chosen, left = [first], products
        while len(chosen) < r:
            column = left[chosen[-1]]
            left = left - np.outer(column, column / column[chosen[-1]])
            chosen.append(np.argmin(misfits - p / 2 * np.log(left.diagonal().clip(min=1e-300))))
        choices.append(tuple(sorted(map(int, chosen))))
    return choices


def _exchange(
    scores: Floats, pool: Floats, misfits: Floats, chosen: list[int]
) -> tuple[float, list[int]]:
    """Swap single columns while that gains, and return the objective and the choice."""
    chosen, p = list(chosen), len(scores)
    while True:
        # By Cramer's rule, these coordinates are the ratios of the new determinant to the old.
        ratios = np.abs(pool @ np.linalg.inv(pool[chosen])).clip(min=1e-300)
        gains = misfits[chosen] - misfits[:, None] + p * np.log(ratios)
        new, place = divmod(int(gains.argmax()), len(chosen))
        if not gains[new, place] > _LEAST_GAIN:
            return misfits[chosen].sum() - p * np.linalg.slogdet(pool[chosen])[1], chosen
        chosen[place] = new

"""Changes of the factors' basis that make the loadings simple and leave the likelihood alone."""

from collections.abc import Callable
from functools import partial

import numpy as np
from statsmodels.multivariate.factor_rotation import rotate_factors

from sparsedfm._kernels.shear import shear_factors
from sparsedfm._support.arrays import Flags, Floats
from sparsedfm.estimation.basis_search import sparse_directions
from sparsedfm.estimation.identification import Identification, name_factors
from sparsedfm.estimation.penalties import Lasso
from sparsedfm.inference.posterior import Posterior
from sparsedfm.model.dynamics import correlation, mix_factors
from sparsedfm.model.moments import Moments
from sparsedfm.model.parameters import Parameters

_REWEIGHTINGS = 10
_REWEIGHTING_OFFSET = 0.05
_WORST_CONDITION = 1e3
_MAX_SWEEPS = 50
_MAX_ITERATIONS = 5000


def varimax(loadings: Floats, tolerance: float = 1e-10) -> Floats:
    """Return the orthogonal T that maximises the variance of the squares of ``loadings @ T``.

    statsmodels' gradient projection gives the same, but takes longer than a whole fit.
    """
    rotation = np.eye(loadings.shape[1])
    for _ in range(_MAX_ITERATIONS):
        rotated = loadings @ rotation
        squares = rotated * rotated
        gradient = loadings.T @ (rotated * (squares - squares.sum(axis=0) / len(squares)))
        # Damping, without which two equally clear factors swap back and forth.
        gradient += rotation * (0.25 * np.abs(gradient).max())
        left, _, right = np.linalg.svd(gradient)
        rotation, previous = left @ right, rotation
        if np.abs(rotation - previous).max() < tolerance:
            break
    return rotation


def _varimax_mixing(loadings: Floats, tolerance: float = 1e-10) -> Floats:
    return varimax(loadings, tolerance).T


def _quartimin_mixing(loadings: Floats) -> Floats:
    start = varimax(loadings)
    scaled = loadings @ start / np.sqrt((loadings**2).sum(axis=1).mean())
    oblique = rotate_factors(scaled, "oblimin", 0, "oblique", max_tries=_MAX_ITERATIONS)[1]
    return np.asarray(oblique.T @ start.T)


def whiten_and_turn(
    loadings: Floats,
    second: Floats,
    identification: Identification,
    turn: Callable[[Floats], Floats],
) -> Floats:
    """Rotate each set of interchangeable factors, from its principal axes."""
    mixing = np.eye(len(second))
    for group in identification.interchangeable:
        block = np.ix_(group, group)
        root = np.linalg.cholesky(second[block])
        white = loadings[:, group] @ root
        axes = np.linalg.eigh(white.T @ white)[1][:, ::-1]
        mixing[block] = turn(white @ axes) @ axes.T @ np.linalg.inv(root)
    return mixing


def best_shears(
    loadings: Floats,
    second: Floats,
    weights: Floats,
    identification: Identification,
    sweeps: int = _MAX_SWEEPS,
) -> Floats:
    """Return the mixing matrix that lowers Σ weights |Λ|, keeping each factor's mean square."""
    rms = np.sqrt(second.diagonal())
    mixing = shear_factors(
        np.multiply(loadings.T, rms[:, None], order="C"),
        np.ascontiguousarray(weights.T),
        correlation(second),
        np.ascontiguousarray(identification.shears).view(np.uint8),
        sweeps,
        1e-10,
    )
    return np.asarray(mixing * (rms[:, None] / rms))


def sparsest_basis(
    loadings: Floats, second: Floats, penalty: Lasso, identification: Identification
) -> Floats:
    """Return the mixing matrix of varimax followed by shears, reweighted if the penalty adapts."""
    if penalty.is_adaptive:
        loadings = loadings / penalty.deviations[:, None]
    roughly = partial(_varimax_mixing, tolerance=1e-4)  # since the shears go on from there
    mixing = whiten_and_turn(loadings, second, identification, roughly)
    weights, root = penalty.weights, np.linalg.cholesky(second)
    for _ in range(_REWEIGHTINGS if penalty.is_adaptive else 1):
        rotated, moments = loadings @ np.linalg.inv(mixing), mixing @ second @ mixing.T
        if penalty.is_adaptive:
            sizes = penalty.sizes(rotated * np.sqrt(moments.diagonal()))
            weights = penalty.penalized / (sizes + _REWEIGHTING_OFFSET)
        sheared = best_shears(rotated, moments, weights, identification) @ mixing
        # Reweighting can go on shrinking a column by merging its factor with another.
        if not np.isfinite(sheared).all() or np.linalg.cond(sheared @ root) > _WORST_CONDITION:
            break
        mixing, before = sheared, mixing
        if np.abs(mixing - before).max() < 1e-9:
            break
    return mixing


def searched_basis(
    parameters: Parameters,
    moments: Moments,
    penalized: Flags,
    identification: Identification,
    cost: float,
) -> Floats | None:
    """Return the mixing matrix that a search from many starts finds, or None if it finds no other.

    Each set of interchangeable factors is searched by itself. `cost` is that of a loading.
    """
    mixing, is_new = np.eye(len(moments.second)), False
    for group in identification.interchangeable:
        block, rows = np.ix_(group, group), penalized[:, group[0]]
        root = np.linalg.cholesky(moments.second[block])
        unroot = np.linalg.inv(root)
        gram = moments.gram[:, group[:, None], group]
        precision = np.einsum("ijk,jk->i", gram, unroot.T @ unroot) / parameters.variances
        white = parameters.loadings[:, group] @ root
        scores = (white * np.sqrt(precision / len(group))[:, None])[rows]
        known = unroot.T / np.linalg.norm(unroot, axis=0)[:, None]
        found = sparse_directions(scores, known, cost)
        is_new |= _kept_sets(found, scores, cost) != _kept_sets(known, scores, cost)
        mixing[block] = np.linalg.inv(root @ found.T)
    return mixing if is_new else None


def _kept_sets(directions: Floats, scores: Floats, cost: float) -> set[bytes]:
    return {kept.tobytes() for kept in np.square(directions @ scores.T) > cost}


def rotate_dense(
    posterior: Posterior, parameters: Parameters, method: str, identification: Identification
) -> Parameters:
    """Return the same model in the basis of "varimax" or "quartimin"."""
    second = posterior.moments.second
    turn = {"varimax": _varimax_mixing, "quartimin": _quartimin_mixing}[method]
    mixing = whiten_and_turn(parameters.loadings, second, identification, turn)
    rotated = mix_factors(parameters, mixing)
    return name_factors(posterior.data, rotated, mixing @ second @ mixing.T, identification)

"""Global factors: the first few, which load on every series and are independent of the rest."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag, null_space

from sparsedfm._support.arrays import Flags, Floats, Positions
from sparsedfm.estimation.dense import admissible
from sparsedfm.estimation.em import EM, Iterate
from sparsedfm.estimation.identification import Identification
from sparsedfm.estimation.importance import LEAST_SIZE, importance, sizes, standardizer
from sparsedfm.estimation.penalties import Regularizer
from sparsedfm.estimation.simple_structure import simple_structure
from sparsedfm.estimation.start import fit_stable_var
from sparsedfm.model.dynamics import Dynamics, correlation, first_state
from sparsedfm.model.parameters import Parameters, Restrictions

_NEARLY_ALL = 0.9  # of the series
_LARGEST_SHARE = 0.9  # of the variance along the factors' first component, for the global one
_START_LOOSENESS = 10
_MARGIN_FOR_CHANCE = 1.25


def independent_global(held: Restrictions, like: Parameters, k_global: int) -> Restrictions:
    """Add the zeros that keep the first `k_global` factors apart from the others."""
    r = like.k_factors
    if not 0 < k_global < r:
        return held
    return _between_blocks(held, like, (0,) * k_global + (1,) * (r - k_global))


def _between_blocks(held: Restrictions, like: Parameters, blocks: tuple[int, ...]) -> Restrictions:
    r, first = like.k_factors, like.initial_mean
    dynamics = Dynamics(r, like.factor_order, first is not None, blocks)
    zeros = dynamics.zeros(r if first is None else len(first))
    if "transition" in held and np.nan_to_num(held["transition"])[zeros["transition"]].any():
        raise ValueError(
            "Global factors are independent of the others, so the VAR coefficients between them "
            "are zero. Do not fix those, or leave k_global out."
        )
    return held | {
        field: np.where(flags, 0.0, held.get(field, np.nan)) for field, flags in zeros.items()
    }


def identify(held: Restrictions, like: Parameters, k_global: int) -> Identification:
    """Return the identification of a model with these restrictions and global factors."""
    restrictions = independent_global(held, like, k_global)
    return Identification(restrictions, len(like.loadings), like.k_factors, k_global)


def moves_nearly_all(standardized: Floats) -> Flags:
    """Flag the columns of loadings that move nearly all series, and all of those the same way."""
    up, down = (standardized > LEAST_SIZE).mean(axis=0), (standardized < -LEAST_SIZE).mean(axis=0)
    return np.asarray(np.maximum(up, down) >= _NEARLY_ALL)


def global_first(em: EM, fit: Iterate, chosen: Positions) -> Iterate:
    """Put the `chosen` factors first, with all that the others share with them.

    The others' loadings keep their zeros, and those factors become uncorrelated with the chosen.
    """
    second = fit.moments.second
    local = np.delete(np.eye(len(second)), chosen, axis=1)
    return em.in_basis(fit, np.linalg.inv(np.hstack([second @ null_space(local.T), local])))


def separated(em: EM, fit: Iterate, parameters: Parameters, k_global: int) -> tuple[EM, Iterate]:
    """Return EM with the first factors global, and `parameters` made to suit it."""
    em = em.under(identify({}, parameters, k_global))
    moved = em.evaluate(admissible(parameters, em.maximize), fit)
    return em, em.in_basis(moved, np.eye(parameters.k_factors))


def above_local_factors(em: EM, dense: Iterate, penalized: Flags) -> tuple[EM, Iterate]:
    """Make a global factor of what the local ones have in common, after Schmid and Leiman.

    Such a factor is nearly a sum of the local ones, so a dense fit would not spend a factor on it.
    It takes the place of the weakest direction, and only the local factors' zeros identify it.
    """
    em, start = separated(em, dense, _second_order(dense, penalized), 1)
    ratios = importance(em, start)
    support = (ratios >= ratios.max(axis=0).clip(max=1)) | ~penalized
    support[:, 0] = True
    sparse = replace(start.parameters, loadings=start.parameters.loadings * support)
    tolerance = _START_LOOSENESS * em.tolerance
    # Correlations among the local factors could stand in for the global one, so they wait.
    apart = _between_blocks({}, sparse, tuple(range(sparse.k_factors)))
    first = em.under(Identification(apart, len(support), sparse.k_factors))
    uncorrelated = first.evaluate(admissible(sparse, first.maximize), start)
    end = first.run(uncorrelated, Regularizer.on_support(support), tolerance).end
    # One step without the zeros shows what each loading would be, given these factors.
    freed = em.update(end, Regularizer.on_support(np.ones_like(support)))
    return em, em.in_basis(em.evaluate(freed, end), np.eye(freed.k_factors))


def _second_order(dense: Iterate, penalized: Flags) -> Parameters:
    """Rotate all directions but the weakest, and split their first component off."""
    parameters, second = dense.parameters, dense.moments.second
    k_series, k_local = len(penalized), parameters.k_factors - 1
    root, scale = np.linalg.cholesky(second), standardizer(dense)
    white = parameters.loadings @ root
    axes = np.linalg.svd(white * scale, full_matrices=False)[2][:k_local]
    mixing = simple_structure(
        white @ axes.T * scale,
        np.eye(k_local),
        penalized[:, 1:],
        Identification({}, k_series, k_local),
    )
    mixing /= np.linalg.norm(mixing, axis=1, keepdims=True)
    local = white @ axes.T @ np.linalg.inv(mixing)
    cov = correlation(mixing @ mixing.T)
    variances, directions = np.linalg.eigh(cov)
    shared = np.clip(variances[-1] - variances[:-1].mean(), 0.1, _LARGEST_SHARE * variances[-1])
    weights = directions[:, -1] * np.sqrt(shared)

    # All factors start with the persistence of that component.
    component = dense.moments.factors @ np.linalg.inv(root).T @ axes.T @ mixing.T @ weights
    persistence = fit_stable_var(component[:, None], 1)[0].item()
    split = replace(
        parameters,
        loadings=np.column_stack([local @ weights, local]),
        transition=persistence * np.eye(*parameters.transition.shape),
        factor_cov=(1 - persistence**2) * block_diag(1.0, cov - np.outer(weights, weights)),
        initial_mean=None,
        initial_cov=None,
    )
    if parameters.initial_mean is None:
        return split
    mean, initial_cov = first_state(split, len(parameters.initial_mean))
    return replace(split, initial_mean=mean, initial_cov=initial_cov)


def _principal_loadings(fit: Iterate) -> Floats:
    """Return the standardised loadings on the factors' principal axes, the strongest first."""
    white = sizes(fit) @ np.linalg.cholesky(correlation(fit.moments.second))
    return np.asarray(white @ np.linalg.svd(white, full_matrices=False)[2].T)


def first_component_is_global(fit: Iterate) -> bool:
    """Say whether the strongest mixture of the factors moves nearly all series one way."""
    return bool(moves_nearly_all(_principal_loadings(fit))[0])


def last_component_is_noise(em: EM, fit: Iterate) -> bool:
    """Say whether the weakest mixture explains no more than the errors' first component would."""
    squares = _principal_loadings(fit) ** 2
    ratio = len(squares) / (em.share * em.data.nobs)
    by_chance = (1 - squares.sum(axis=1).mean()) * (2 * np.sqrt(ratio) + ratio)  # Marchenko–Pastur
    return bool(squares[:, -1].sum() < _MARGIN_FOR_CHANCE * by_chance)

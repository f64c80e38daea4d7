"""The M-step for the factors' VAR, with fixed coefficients or a lasso on them."""

from dataclasses import dataclass, replace

import numpy as np

from sparsedfm._kernels.admm import solve_lasso
from sparsedfm._kernels.autoregression import DynamicsStep
from sparsedfm._support.arrays import Flags, Floats, Positions
from sparsedfm.model.dynamics import with_lags
from sparsedfm.model.moments import Moments
from sparsedfm.model.parameters import Parameters

_DAMPINGS = 2.0 ** np.arange(10)


def cross_effects(transition: Floats) -> Flags:
    """Flag the coefficients of one factor on the lags of another."""
    r, width = transition.shape
    return np.asarray(np.arange(width) % r != np.arange(r)[:, None])


@dataclass(frozen=True, slots=True)
class TransitionPenalty:
    """alpha Σ |A| over the cross effects of factors with a mean square of 1."""

    alpha: float
    zeros: Flags | None = None  # coefficients held at zero

    def weights(self, transition: Floats, rms: Floats) -> Floats:
        ratios = np.tile(rms, transition.shape[1] // len(rms)) / rms[:, None]
        return np.asarray(self.alpha * ratios * cross_effects(transition))

    def scale_slopes(self, transition: Floats, rms: Floats) -> Floats:
        """Return the penalty's derivative in the logarithm of each factor's rms."""
        parts = (self.weights(transition, rms) * np.abs(transition)).reshape(len(rms), -1, len(rms))
        return np.asarray(parts.sum(axis=(0, 1)) - parts.sum(axis=(1, 2)))

    def value(self, transition: Floats, rms: Floats) -> float:
        return float(np.vdot(self.weights(transition, rms), np.abs(transition)))


def update_blocks(
    blocks: list[Positions],
    parameters: Parameters,
    moments: Moments,
    fixed: Floats | None,
    penalty: TransitionPenalty | None,
    prior: Floats | None,
) -> tuple[Floats, Floats] | None:
    """Apply `update_var` to each independent block.

    That is exact: the objective, with its first state, penalty and prior, is a sum over them.
    """
    if len(blocks) == 1:
        return update_var(parameters, moments, fixed, penalty, prior)
    transition, cov = np.zeros_like(parameters.transition), np.zeros_like(parameters.factor_cov)
    for block in blocks:
        lagged = with_lags(block, transition)
        square, wide, large = np.ix_(block, block), np.ix_(block, lagged), np.ix_(lagged, lagged)
        held = None if fixed is None or np.isnan(fixed[wide]).all() else fixed[wide]
        zeros = None if penalty is None or penalty.zeros is None else penalty.zeros[wide]
        own = update_var(
            replace(
                parameters,
                transition=parameters.transition[wide],
                factor_cov=parameters.factor_cov[square],
            ),
            replace(
                moments,
                s00=moments.s00[large],
                s10=moments.s10[wide],
                s11=moments.s11[square],
                first=moments.first[large],
                rms=moments.rms[block],
            ),
            held,
            penalty and replace(penalty, zeros=zeros),
            None if prior is None else prior[wide],
        )
        if own is None:
            return None
        transition[wide], cov[square] = own
    return transition, cov


def update_var(
    parameters: Parameters,
    moments: Moments,
    fixed: Floats | None,
    penalty: TransitionPenalty | None,
    prior: Floats | None = None,
) -> tuple[Floats, Floats] | None:
    """Return a stable (A, Q) that is no worse, or None if the factors are collinear.

    `prior` has the precisions of a normal prior on A with mean zero.
    """
    old = parameters.transition
    step = DynamicsStep(
        old,
        parameters.factor_cov,
        moments.s00,
        moments.s10,
        moments.s11,
        moments.transitions,
        moments.first if parameters.initial_mean is None else None,
    )
    if fixed is None and penalty is None and prior is None:
        taken = step.take()
        return None if taken is None else taken[:2]

    free = np.ones(old.shape, dtype=bool) if fixed is None else np.isnan(fixed)
    if penalty is not None and penalty.zeros is not None:
        free &= ~penalty.zeros
    weights = np.zeros(old.shape) if penalty is None else penalty.weights(old, moments.rms)
    precision = np.linalg.inv(parameters.factor_cov)
    gram = np.kron(precision, moments.s00).astype(float, copy=False)[None]
    ridge = np.zeros(old.shape) if prior is None else prior
    slope = precision @ (step.cross() - old @ moments.s00)
    held, thresholds = old * ~free, np.where(free, weights, np.inf).reshape(1, -1)
    # Halving a step would blur its zeros, so a step that fails is solved again with more damping.
    for damping in _DAMPINGS:
        cross = slope / damping + precision @ (old - held) @ moments.s00
        system = gram + np.diag(ridge.ravel() / damping)
        moved = solve_lasso(system, cross.reshape(1, -1), thresholds / damping, old.reshape(1, -1))[
            0
        ]
        target = held + moved.reshape(old.shape)
        gain = 2 * np.vdot(weights, np.abs(old) - np.abs(target)) + np.vdot(
            ridge, old**2 - target**2
        )
        taken = step.take(target, float(gain))
        if taken is None or not taken[2] or not (weights.any() or ridge.any()):
            break
    else:
        taken = step.take(old)
    return None if taken is None else taken[:2]

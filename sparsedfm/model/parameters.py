"""The values of a model's parameters, and how a part of the model declares its own.

Everything is on the standardised scale, for n periods, p series, r factors and q lags.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from sparsedfm._support.arrays import Flags, Floats
from sparsedfm._support.pickling import with_later_fields

# The values that estimation must keep, by field of `Parameters`. NaN marks a free entry.
Restrictions: TypeAlias = dict[str, Floats]


@with_later_fields
@dataclass(frozen=True, slots=True)
class Parameters:
    """One model. Arrays are C-contiguous and never changed in place."""

    loadings: Floats  # (p, r)
    transition: Floats  # (r, r * q), the matrix of lag 1 first
    factor_cov: Floats  # (r, r), of the factors' innovations
    variances: Floats  # (p,), of the errors' innovations
    initial_mean: Floats | None = None  # of the first state; None is the stationary distribution
    initial_cov: Floats | None = None
    persistence: Floats | None = None  # (p,), the errors' AR(1) coefficients
    coefficients: Floats | None = None  # (p, k), on the regressors
    lag_coefficients: Floats | None = None  # (p, lags), on each series' own lags
    gains: Floats | None = None  # (p, gains), of the other own dynamics; 0 where a series has none
    volatility: Floats | None = None  # (2,), the AR(1) of its logarithm

    @property
    def k_factors(self) -> int:
        return int(self.loadings.shape[1])

    @property
    def factor_order(self) -> int:
        return int(self.transition.shape[1] // self.transition.shape[0])


@dataclass(frozen=True, slots=True)
class Names:
    """What the labels of parameters are made of."""

    series: Sequence[str]
    factors: Sequence[str]
    states: Sequence[str]
    regressors: Sequence[str]


@dataclass(frozen=True, slots=True)
class Domain:
    """The valid values of a block, with a smooth map on to them from all real arrays."""

    constrain: Callable[[Floats], Floats] = np.asarray
    unconstrain: Callable[[Floats], Floats] = np.asarray
    rule: str = ""  # for a message about the entries that are `outside`
    outside: Callable[[Floats], Flags] = np.isnan
    fault: Callable[[Floats], str | None] = lambda array: None  # of the array as a whole
    bounds: tuple[float, float] = (-math.inf, math.inf)  # within which EM keeps each entry


@dataclass(frozen=True, slots=True)
class Block:
    """The declaration of some or all entries of one field of `Parameters`."""

    field: str
    shape: tuple[int, ...]  # of the whole field
    labels: Callable[[Names], list[str]]
    domain: Domain = Domain()
    rows: Any = ...  # the part of the field that the block covers
    can_fix: bool = True


def square_root(cov: Floats) -> Floats:
    """Return the symmetric square root of a covariance matrix, which may be singular."""
    eigenvalues, vectors = np.linalg.eigh(cov)
    return np.asarray((vectors * np.sqrt(eigenvalues.clip(min=0))) @ vectors.T)


def _indefinite(cov: Floats) -> str | None:
    least, *_, most = np.linalg.eigvalsh(cov)[[0, -1]]
    if least >= -1e-8 * max(most, 1e-6):
        return None
    return (
        "The parameters '{prefix}.*' are not a covariance matrix: its smallest eigenvalue is "
        f"{least:.3g}. Make it positive semi-definite."
    )


POSITIVE = Domain(np.square, np.sqrt, "Error variances must be positive", lambda x: x <= 0)
COVARIANCE = Domain(lambda root: root @ root, square_root, fault=_indefinite)  # lower triangle only

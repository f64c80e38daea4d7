"""What an E-step hands to the M-step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from sparsedfm._kernels.errors import Terms
from sparsedfm._support.arrays import Floats, Positions
from sparsedfm.model.dynamics import for_every_lag
from sparsedfm.model.parameters import Parameters
from sparsedfm.model.scales import Weights


def _both_sides(mixing: Floats, matrices: Floats) -> Floats:
    """Return ``mixing @ matrices @ mixing.T`` for a long stack of small matrices."""
    size = len(mixing)
    half = (matrices.reshape(-1, size) @ mixing.T).reshape(-1, size, size).transpose(0, 2, 1)
    return (half.reshape(-1, size) @ mixing.T).reshape(matrices.shape)


class FurtherSums(Protocol):
    """What estimates some parameters of the series once their loadings are known."""

    def mixed(self, mixing: Floats) -> "FurtherSums": ...

    def update(
        self, old: Parameters, loadings: Floats, bounds: dict[str, Floats], new: dict[str, Floats]
    ) -> None: ...


@dataclass(frozen=True, slots=True)
class ErrorSums:
    """The sums from which some series' AR(1) errors are estimated; `Terms` describes them."""

    columns: slice | Positions
    offsets: Positions
    gaps: Positions
    counts: Floats
    xx: Floats
    xf: Floats
    ff: Floats

    def terms(self) -> Terms:
        return Terms(self.offsets, self.gaps, self.counts, self.xx, self.xf, self.ff)

    def mixed(self, mixing: Floats) -> "ErrorSums":
        pair = for_every_lag(mixing, 2 * len(mixing))
        return replace(self, xf=self.xf @ pair.T, ff=_both_sides(pair, self.ff))

    def update(
        self, old: Parameters, loadings: Floats, bounds: dict[str, Floats], new: dict[str, Floats]
    ) -> None:
        """Take the M-step for ρ and σ², and write it into the arrays of `new`."""
        assert old.persistence is not None
        own, persistence = self.columns, new.setdefault("persistence", old.persistence.copy())
        limits = np.concatenate([bounds["persistence"][:, own], bounds["variances"][:, own]])
        persistence[own], new["variances"][own] = self.terms().update(
            loadings[own], old.persistence[own], limits
        )


@dataclass(slots=True)  # freezing costs a tenth of a small panel's E-step
class Moments:
    """Expected sums given the data. s is the vector of the factors and their VAR's lags.

    Series i has the expected deviance
    ``counts[i] log σ² + (squares[i] - 2 λ' cross[i] + λ' gram[i] λ) / σ²``, up to a constant.
    """

    llf: float
    factors: Floats  # (lead + n, r), smoothed
    gram: Floats  # (p, r, r); with white noise, Σ f f' over each series' observed periods
    cross: Floats  # (p, r); with white noise, Σ x f
    squares: Floats  # (p,)
    counts: Floats  # (p,)
    s00: Floats  # Σ s[t] s[t]' over the VAR's transitions
    s10: Floats  # Σ f[t + 1] s[t]'
    s11: Floats  # Σ f[t + 1] f[t + 1]'
    transitions: float  # their number
    first: Floats  # the second moment of the state before those transitions
    first_mean: Floats
    second: Floats  # (r, r), the mean of f f'
    rms: Floats  # (r,), each factor's root mean square
    errors: Sequence[FurtherSums] = ()  # for the series' parameters other than λ and σ²
    weights: Weights | None = None  # of a robust fit, for these sums and the next E-step

    def weigh_transitions(
        self, terms: tuple[Floats, Floats, Floats], weights: Floats, earlier: float
    ) -> None:
        """Give the sample's `transition_terms` these weights, and any before it `earlier`."""
        self.s00, self.s10, self.s11 = (
            earlier * sums + ((weights - earlier) @ by_period).reshape(sums.shape)
            for sums, by_period in zip((self.s00, self.s10, self.s11), terms, strict=True)
        )

    def mixed(self, mixing: Floats) -> "Moments":
        """Return the moments of the factors ``mixing @ f``."""
        lagged, whole = (for_every_lag(mixing, len(sums)) for sums in (self.s00, self.first))
        second = mixing @ self.second @ mixing.T
        return replace(
            self,
            factors=self.factors @ mixing.T,
            gram=_both_sides(mixing, self.gram),
            cross=self.cross @ mixing.T,
            s00=lagged @ self.s00 @ lagged.T,
            s10=mixing @ self.s10 @ lagged.T,
            s11=mixing @ self.s11 @ mixing.T,
            first=whole @ self.first @ whole.T,
            first_mean=whole @ self.first_mean,
            second=second,
            rms=np.sqrt(second.diagonal()),
            errors=[sums.mixed(mixing) for sums in self.errors],
        )

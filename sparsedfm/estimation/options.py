"""What goes into the estimator, and what comes out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sparsedfm._support.arrays import Flags, Floats, Positions
from sparsedfm._support.pickling import with_later_fields
from sparsedfm.model.parameters import Parameters
from sparsedfm.model.priors import USUAL_TIGHTNESS, Minnesota
from sparsedfm.model.scales import USUAL_DF, Scale, StudentT

USUAL_FLOOR = 0.005


class Span(NamedTuple):
    """Periods with both ends included: dates as text, or the numbers of undated rows."""

    first: str | int
    last: str | int

    def __str__(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first} to {self.last}"


@with_later_fields
@dataclass(frozen=True, slots=True)
class FitOptions:
    """The validated arguments of one fit."""

    method: str = "em"
    alpha: str | float | Sequence[float] = "auto"
    penalty: str = "adaptive"
    relax: bool = True
    criterion: str = "panel_bic"
    unpenalized: Flags | None = None  # (p,)
    variance_floor: float | str = USUAL_FLOOR  # a share of each series' variance, or "auto"
    maxiter: int = 2000
    tolerance: float = 1e-6
    disp: bool | str = "auto"
    groups: Positions | None = None  # (p,), numbered from 0, for the group penalty
    alpha_transition: float = 0.0
    robust: bool | float = False  # or the degrees of freedom
    shrink_dynamics: bool | float = False  # or the tightness
    halflife: float | None = None  # in rows
    k_global: int | str = 0  # or "auto", which a fit replaces by the number that it found
    fades: bool = False  # whether robustness falls as df grows, as it does in all but older files
    exclude: tuple[Span, ...] = ()

    @property
    def score(self) -> str:
        """The field of `PathPoint` by which penalised fits are compared."""
        return "panel_bic" if self.criterion == "auto" else self.criterion

    @property
    def df(self) -> float | None:
        """The degrees of freedom of a robust fit."""
        return USUAL_DF if self.robust is True else self.robust or None

    @property
    def scale(self) -> Scale:
        """The distribution of the errors and shocks, and any discount."""
        if not (df := self.df):
            return Scale(halflife=self.halflife)
        robustness = min(USUAL_DF / df, 1.0) if self.fades else 1.0
        return StudentT(df=df, halflife=self.halflife, robustness=robustness)

    def discount(self, observed: Flags) -> Floats:
        """Return how much each row counts."""
        discount = self.scale.discount(observed)
        return np.ones(len(observed)) if discount is None else discount

    def prior(self, own_lags: tuple[int, ...]) -> Minnesota | None:
        tightness = USUAL_TIGHTNESS if self.shrink_dynamics is True else self.shrink_dynamics
        return Minnesota(tightness, own_lags) if tightness else None


@dataclass(frozen=True, slots=True)
class PathPoint:
    """The fit at one value of alpha; after the refit, if there is one."""

    alpha: float
    nonzero: int
    llf: float
    panel_bic: float
    residual_bic: float
    iterations: int
    converged: bool


@with_later_fields
@dataclass(frozen=True, slots=True)
class Estimate:
    """The chosen parameters and how they were found."""

    parameters: Parameters
    alpha: float
    path: tuple[PathPoint, ...]
    llf_history: Floats  # by E-step, of the run of EM that gave `parameters`
    converged: bool  # that run and every run that it builds on
    last_change: float  # of the objective, for each observed cell
    total_iterations: int  # E-steps of the whole fit
    on_floor: Flags  # (p,), series whose error variance is at its lower limit
    path_end: str | None = None  # why the path stopped early, as a clause for a message
    stabilized: tuple[int, ...] = ()  # series whose own lags were explosive, and were shrunk
    path_is_complete: bool = True  # False if `path` leaves out points far from the best
    k_global: int = 0
    by_size: bool = False  # whether the zeros follow the loadings' size, and not a criterion

"""The path of fits along alpha, and the choice among them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from sparsedfm._support.arrays import Flags
from sparsedfm._support.notices import Argument, InPython, Notice
from sparsedfm.estimation.em import EM, Iterate, Run
from sparsedfm.estimation.maximization import DegenerateFactors
from sparsedfm.estimation.options import FitOptions, PathPoint
from sparsedfm.estimation.penalties import Regularizer
from sparsedfm.model.transition import TransitionPenalty

GRID_POINTS = 30


@dataclass(frozen=True, slots=True)
class Candidate:
    """One point of the path, with the run that gave its parameters."""

    point: PathPoint
    run: Run
    last_change: float  # the largest among the runs at this alpha


class AlphaTooLarge(ValueError):
    """No fit exists at this alpha."""

    def __init__(self, alpha: float, reason: str, largest: float) -> None:
        super().__init__(
            Notice(
                Argument("alpha", float(f"{alpha:.6g}")),
                f" is too large: {reason}. The largest alpha that was found to work is "
                f"{largest:.6g}. Use that or less, ",
                InPython("alpha='auto'", "no --alpha"),
                ", or fewer factors.",
            )
        )


class Path(ABC):
    """Fits at several values of alpha, from one dense fit in one basis."""

    by_size: ClassVar[bool] = False  # whether the loadings' size decides, and not a criterion

    def __init__(
        self, em: EM, origin: Iterate, options: FitOptions, on_point: Callable[[], object]
    ) -> None:
        self.em = em
        self.origin = origin
        self._options = options
        self._on_point = on_point
        self._refits: dict[bytes, PathPoint] = {}
        self.points: list[PathPoint] = []
        self.best: Candidate | None = None
        self.is_complete = True  # False if far points that would not win were left out
        self.end: str | None = None  # why there is no fit beyond the last point

    @abstractmethod
    def search(self, whole: bool) -> None:
        """Find the best alpha, and if the `whole` path is wanted, visit the rest of the grid."""

    @abstractmethod
    def _selected(self, alpha: float) -> Run:
        """Return the fit whose zeros are those of `alpha`."""

    @abstractmethod
    def _largest_below(self, alpha: float) -> float:
        """Return the largest value that has a fit, below an `alpha` that has none."""

    def forget(self) -> None:
        """Drop the points that were visited."""
        self.points, self.best, self._refits = [], None, {}

    def _visit(self, alpha: float) -> None:
        """Add the point at `alpha`, refitted on its support if that is new."""
        runs = [self._selected(alpha)]
        support = runs[0].end.parameters.loadings != 0
        key = np.packbits(support).tobytes()
        if (seen := self._refits.get(key)) is not None and seen.alpha < alpha:
            converged, iterations = runs[0].converged and seen.converged, len(runs[0].llf_history)
            self.points.append(
                replace(seen, alpha=alpha, iterations=iterations, converged=converged)
            )
            self._on_point()
            return
        if self._options.relax:
            runs += refit(
                self.em,
                runs[0].end,
                support & self.em.maximize.identification.free,
                self._options,
            )
        self.add(candidate(self.em, alpha, runs))
        if self._options.relax:
            self._refits[key] = self.points[-1]

    def add(self, new: Candidate) -> None:
        """Put a fit on the path. Of equally good ones, the first stays the best."""
        self.points.append(new.point)
        self._on_point()
        criterion = self._options.score
        if self.best is None or getattr(new.point, criterion) < getattr(self.best.point, criterion):
            self.best = new

    def visit_all(self, alphas: Sequence[float]) -> None:
        """Visit increasing positive values, up to the first that has no fit."""
        for alpha in alphas:
            try:
                self._visit(alpha)
            except DegenerateFactors as error:
                if self.best is None:
                    raise AlphaTooLarge(alpha, str(error), self._largest_below(alpha)) from None
                self.end = f"at alpha={alpha:.4g} {error}"
                return


def likely_alpha(nobs: float, n_cells: float) -> float:
    """Return where the adaptive lasso drops a loading whose t² is below its cost in panel_bic."""
    return math.log(max(n_cells, 1)) * math.sqrt(nobs)


def on_support(support: Flags, options: FitOptions) -> Regularizer:
    on_var = TransitionPenalty(options.alpha_transition) if options.alpha_transition else None
    return Regularizer.on_support(support, on_var)


def refit(em: EM, start: Iterate, support: Flags, options: FitOptions) -> list[Run]:
    """Run EM on a support of the loadings, and relax any lasso on the VAR likewise."""
    runs = [em.run(start, on_support(support, options))]
    if options.alpha_transition and options.relax:
        zeros = TransitionPenalty(0.0, runs[0].end.parameters.transition == 0)
        runs.append(em.run(runs[0].end, Regularizer.on_support(support, zeros)))
    return runs


def costs_of_a_loading(em: EM) -> dict[str, float]:
    """Return what each criterion charges for a non-zero loading."""
    size = em.share * em.data.nobs * em.data.k_series
    return {"panel_bic": math.log(em.n_cells), "residual_bic": math.log(size) / size}


def candidate(em: EM, alpha: float, runs: Sequence[Run]) -> Candidate:
    """Score the last of the runs at one alpha."""
    end = runs[-1].end
    nonzero, costs = int(np.count_nonzero(end.parameters.loadings)), costs_of_a_loading(em)
    squares = max(em.step.residual_squares(end.parameters, end.moments), 1e-300)
    point = PathPoint(
        alpha=alpha,
        nonzero=nonzero,
        llf=end.moments.llf,
        panel_bic=-2 * end.moments.llf + nonzero * costs["panel_bic"],
        residual_bic=math.log(squares / em.n_cells) + nonzero * costs["residual_bic"],
        iterations=sum(len(run.llf_history) for run in runs),
        converged=all(run.converged for run in runs),
    )
    return Candidate(point, runs[-1], max(run.last_change for run in runs))

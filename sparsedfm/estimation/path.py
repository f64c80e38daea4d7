"""The path of fits along alpha, and the choice among them."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from sparsedfm._support.arrays import Flags
from sparsedfm.components.dynamics import independence
from sparsedfm.components.transition import TransitionPenalty
from sparsedfm.estimation.em import EM, Iterate, Run
from sparsedfm.estimation.maximization import COLLINEAR, EMPTY, DegenerateFactors
from sparsedfm.estimation.options import FitOptions, PathPoint
from sparsedfm.estimation.penalties import Lasso, Regularizer

GRID_POINTS = 30
_MAX_EXTENSION = 30
# A penalised fit that will be refitted gives only its support, which settles long before the rest.
_SELECTION_LOOSENESS = 100
_FIRST_STEP = 0.25  # of alpha; in one leap, loadings vanish before the factors can adapt
_NOISE = 1.5  # of panel_bic between neighbouring points, in prices of a loading
# Factors whose correlation matrix has an eigenvalue below this count as collinear.
_SMALLEST_EIGENVALUE = 2e-3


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
            f"alpha={alpha:.6g} is too large: {reason}. The largest alpha that was found to work "
            f"is {largest:.6g}. Use that or less, alpha='auto', or fewer factors."
        )


class Path:
    """Penalised fits on a fixed logarithmic grid, walked outwards from an anchor.

    Fits up to the anchor start from the dense one, and later ones from the grid point below. The
    grid depends on the data alone, so an alpha gives the same fit however it is asked for.
    """

    def __init__(
        self,
        em: EM,
        origin: Iterate,
        penalty: Lasso,
        options: FitOptions,
        on_point: Callable[[], object],
    ) -> None:
        self._em, self._origin, self._penalty, self._options = em, origin, penalty, options
        self._on_point = on_point
        self._unpenalized = _on_support(em.maximize.identification.free, options)
        self._selection_tolerance = options.tolerance * (
            _SELECTION_LOOSENESS if options.relax else 1
        )
        self._lowest, self._ratio = self._span()
        self._collinear = min(_SMALLEST_EIGENVALUE, independence(origin.moments.second) / 10)
        self._anchor = self._likely_best() if penalty.is_adaptive else 0
        self._rung, self._rung_run = (
            self._anchor - 1,
            Run(origin, [], True, 0.0),
        )  # the last one reached
        self._refits: dict[bytes, PathPoint] = {}
        self.points: list[PathPoint] = []
        self.best: Candidate | None = None
        self.is_complete = True  # False if far points that would not win were left out
        self.end: str | None = None  # why there is no fit beyond the last point

    def _span(self) -> tuple[float, float]:
        """Return the first point of the grid and the ratio of neighbouring points."""
        parameters, moments = self._origin.parameters, self._origin.moments
        curvature = np.einsum("ikk->ik", moments.gram) / parameters.variances[:, None]
        vanishing = self._penalty.vanishing_alphas(parameters.loadings, curvature)
        counted = ~np.isnan(vanishing)
        emptying = np.nan_to_num(vanishing).max(axis=0)[counted.any(axis=0)].min()
        # No criterion can gain once the fit lost is worth more than all loadings are priced at.
        order = np.argsort(vanishing[counted])
        lost = (parameters.loadings**2 * curvature)[counted][order].cumsum()
        budget = len(lost) * math.log(self._em.n_cells)
        highest = min(
            emptying, vanishing[counted][order][min(lost.searchsorted(budget), len(lost) - 1)]
        )
        lowest = self._penalty.first_alpha(curvature[counted])
        return lowest, max(highest / lowest, 30) ** (1 / (GRID_POINTS - 1))

    def _likely_best(self) -> int:
        """Return the rung nearest to `likely_alpha`."""
        alpha = likely_alpha(self._em.share * self._em.data.nobs, self._em.n_cells)
        return min(max(round(math.log(alpha / self._lowest, self._ratio)), 0), GRID_POINTS - 1)

    def _grid(self, rung: int) -> float:
        # Four digits, so that an alpha copied from a summary is the same point.
        return float(f"{self._lowest * self._ratio**rung:.4g}")

    def _fit(self, start: Iterate, alpha: float) -> Run:
        penalty = replace(self._unpenalized, penalty=self._penalty, alpha=alpha)
        self._em.maximize.require_loadings(start.parameters, start.moments, penalty)
        run = self._em.run(start, penalty, self._selection_tolerance)
        if not run.end.parameters.loadings.any(axis=0).all():
            raise DegenerateFactors(EMPTY)
        if independence(run.end.moments.second) < self._collinear:
            raise DegenerateFactors(COLLINEAR)
        return run

    def trial(self) -> float:
        """Visit the anchor, and return its criterion in units of a loading's price."""
        try:
            self._visit(self._grid(self._anchor))
        except DegenerateFactors:
            return math.inf
        return self._score(self.points[-1])

    def forget(self) -> None:
        """Drop the points that were visited."""
        self.points, self.best, self._refits = [], None, {}

    def _score(self, point: PathPoint) -> float:
        criterion = self._options.criterion
        return float(getattr(point, criterion) / _prices(self._em)[criterion])

    def _penalized(self, alpha: float) -> Run:
        """Return the fit at `alpha`. From the anchor on, calls must come in increasing order."""
        if alpha < self._grid(self._anchor):
            return self._fit(self._start_below(alpha), alpha)
        while self._grid(self._rung + 1) <= alpha and self._has_penalized_loadings():
            following = self._grid(self._rung + 1)
            start = (
                self._rung_run.end if self._rung >= self._anchor else self._start_below(following)
            )
            self._rung_run = self._fit(start, following)
            self._rung += 1
        if self._grid(self._rung) == alpha:
            return self._rung_run
        return self._fit(self._rung_run.end, alpha)

    def _start_below(self, alpha: float) -> Iterate:
        """Return the start for an alpha up to the anchor: the dense fit, or one step on from it."""
        return self._fit(self._origin, _FIRST_STEP * alpha).end if self._anchor else self._origin

    def _has_penalized_loadings(self) -> bool:
        return bool(self._rung_run.end.parameters.loadings[self._penalty.weights > 0].any())

    def _visit(self, alpha: float) -> None:
        """Add the point at `alpha`, refitted on its support if that is new."""
        runs = [self._penalized(alpha)]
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
                self._em,
                runs[0].end,
                support & self._em.maximize.identification.free,
                self._options,
            )
        self.add(candidate(self._em, alpha, runs))
        if self._options.relax:
            self._refits[key] = self.points[-1]

    def add(self, new: Candidate) -> None:
        """Put a fit on the path. Of equally good ones, the first stays the best."""
        self.points.append(new.point)
        self._on_point()
        criterion = self._options.criterion
        if self.best is None or getattr(new.point, criterion) < getattr(self.best.point, criterion):
            self.best = new

    def search(self, whole: bool) -> None:
        """Walk up the grid and then down, and past either end while the best point lies there.

        After refits, panel_bic falls and rises but for noise of about a loading's price. So
        unless the `whole` path is wanted, each walk stops once it is clearly above the best.
        """
        options = self._options
        may_stop = self._anchor and not whole and options.relax and options.criterion == "panel_bic"

        def excess(point: PathPoint) -> float:
            return self._score(point) - min(map(self._score, self.points))

        def stops(point: PathPoint) -> bool:
            far = bool(may_stop) and excess(point) > _NOISE
            self.is_complete &= not far
            return far

        try:
            for rung in range(self._anchor + len(self.points), GRID_POINTS + _MAX_EXTENSION):
                self._visit(self._grid(rung))
                last = self.points[-1]
                # Sparser points must lose if this one would even with its loadings for free.
                if not self._has_penalized_loadings() or excess(last) > last.nonzero:
                    break
                if stops(last) or (rung >= GRID_POINTS - 1 and excess(last) > 0):
                    break
        except DegenerateFactors as error:
            self.end = f"at alpha={self._grid(rung):.4g} {error}"
        densest = np.count_nonzero(np.abs(self._origin.parameters.loadings) > 1e-9)
        for rung in range(self._anchor - 1, -_MAX_EXTENSION, -1):
            if self.points:
                lowest = min(self.points, key=lambda point: point.alpha)
                if stops(lowest) or (
                    rung < 0 and (excess(lowest) > 0 or lowest.nonzero >= densest)
                ):
                    break
            with suppress(DegenerateFactors):
                self._visit(self._grid(rung))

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

    def _largest_below(self, alpha: float) -> float:
        """Bisect between the last grid point that has a fit and the first alpha that has none."""
        high = min(alpha, self._grid(self._rung + 1))
        low = self._grid(self._rung) if self._rung >= self._anchor else 0.0
        for _ in range(8):
            middle = float(f"{(low + high) / 2:.4g}")
            try:
                self._visit(middle)
                low = middle
            except DegenerateFactors:
                high = middle
        return low


def likely_alpha(nobs: float, n_cells: float) -> float:
    """Return where the adaptive lasso drops a loading whose t² is below its price in panel_bic."""
    return math.log(n_cells) * math.sqrt(nobs)


def _on_support(support: Flags, options: FitOptions) -> Regularizer:
    on_var = TransitionPenalty(options.alpha_transition) if options.alpha_transition else None
    return Regularizer.on_support(support, on_var)


def refit(em: EM, start: Iterate, support: Flags, options: FitOptions) -> list[Run]:
    """Run EM on a support of the loadings, and relax any lasso on the VAR likewise."""
    runs = [em.run(start, _on_support(support, options))]
    if options.alpha_transition and options.relax:
        zeros = TransitionPenalty(0.0, runs[0].end.parameters.transition == 0)
        runs.append(em.run(runs[0].end, Regularizer.on_support(support, zeros)))
    return runs


def _prices(em: EM) -> dict[str, float]:
    """Return what each criterion charges for a non-zero loading."""
    size = em.share * em.data.nobs * em.data.k_series
    return {"panel_bic": math.log(em.n_cells), "residual_bic": math.log(size) / size}


def candidate(em: EM, alpha: float, runs: Sequence[Run]) -> Candidate:
    """Score the last of the runs at one alpha."""
    end = runs[-1].end
    nonzero, prices = int(np.count_nonzero(end.parameters.loadings)), _prices(em)
    squares = max(em.smoother.residual_squares(end.parameters, end.moments), 1e-300)
    point = PathPoint(
        alpha=alpha,
        nonzero=nonzero,
        llf=end.moments.llf,
        panel_bic=-2 * end.moments.llf + nonzero * prices["panel_bic"],
        residual_bic=math.log(squares / em.n_cells) + nonzero * prices["residual_bic"],
        iterations=sum(len(run.llf_history) for run in runs),
        converged=all(run.converged for run in runs),
    )
    return Candidate(point, runs[-1], max(run.last_change for run in runs))

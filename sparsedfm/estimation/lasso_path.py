"""The path of penalised fits, along which an information criterion chooses."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sparsedfm.estimation.em import EM, Iterate, Run
from sparsedfm.estimation.maximization import COLLINEAR, EMPTY, DegenerateFactors
from sparsedfm.estimation.options import FitOptions, PathPoint
from sparsedfm.estimation.path import (
    GRID_POINTS,
    Path,
    costs_of_a_loading,
    likely_alpha,
    on_support,
)
from sparsedfm.estimation.penalties import Lasso
from sparsedfm.model.dynamics import independence

_MAX_EXTENSION = 30
# A penalised fit that will be refitted gives only its support, which settles long before the rest.
_SELECTION_LOOSENESS = 100
_FIRST_STEP = 0.25  # of alpha; in one step, loadings vanish before the factors can adapt
_NOISE = 1.5  # of panel_bic between neighbouring points, in costs of a loading
# Factors whose correlation matrix has an eigenvalue below this count as collinear.
_SMALLEST_EIGENVALUE = 2e-3


class LassoPath(Path):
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
        super().__init__(em, origin, options, on_point)
        self._penalty = penalty
        self._unpenalized = on_support(em.maximize.identification.free, options)
        self._selection_tolerance = options.tolerance * (
            _SELECTION_LOOSENESS if options.relax else 1
        )
        self._lowest, self._ratio = self._span()
        self._collinear = min(_SMALLEST_EIGENVALUE, independence(origin.moments.second) / 10)
        self._anchor = self._likely_best() if penalty.is_adaptive else 0
        self._reached = self._anchor - 1  # the last one reached
        self._reached_run = Run(origin, [], True, 0.0)

    def _span(self) -> tuple[float, float]:
        """Return the first point of the grid and the ratio of neighbouring points."""
        parameters, moments = self.origin.parameters, self.origin.moments
        curvature = np.einsum("ikk->ik", moments.gram) / parameters.variances[:, None]
        vanishing = self._penalty.vanishing_alphas(parameters.loadings, curvature)
        counted = ~np.isnan(vanishing)
        emptying = np.nan_to_num(vanishing).max(axis=0)[counted.any(axis=0)].min()
        # No criterion can gain once the fit lost is worth more than all loadings cost.
        order = np.argsort(vanishing[counted])
        lost = (parameters.loadings**2 * curvature)[counted][order].cumsum()
        budget = len(lost) * math.log(self.em.n_cells)
        highest = min(
            emptying, vanishing[counted][order][min(lost.searchsorted(budget), len(lost) - 1)]
        )
        lowest = self._penalty.first_alpha(curvature[counted])
        return lowest, max(highest / lowest, 30) ** (1 / (GRID_POINTS - 1))

    def _likely_best(self) -> int:
        """Return the point nearest to `likely_alpha`."""
        alpha = likely_alpha(self.em.share * self.em.data.nobs, self.em.n_cells)
        return min(max(round(math.log(alpha / self._lowest, self._ratio)), 0), GRID_POINTS - 1)

    def _grid(self, step: int) -> float:
        # Four digits, so that an alpha copied from a summary is the same point.
        return float(f"{self._lowest * self._ratio**step:.4g}")

    def _fit(self, start: Iterate, alpha: float) -> Run:
        penalty = replace(self._unpenalized, penalty=self._penalty, alpha=alpha)
        self.em.maximize.require_loadings(start.parameters, start.moments, penalty)
        run = self.em.run(start, penalty, self._selection_tolerance)
        if not run.end.parameters.loadings.any(axis=0).all():
            raise DegenerateFactors(EMPTY)
        if independence(run.end.moments.second) < self._collinear:
            raise DegenerateFactors(COLLINEAR)
        return run

    def trial(self) -> float:
        """Visit the anchor, and return its criterion in units of a loading's cost."""
        try:
            self._visit(self._grid(self._anchor))
        except DegenerateFactors:
            return math.inf
        return self._score(self.points[-1])

    def _score(self, point: PathPoint) -> float:
        criterion = self._options.score
        return float(getattr(point, criterion) / costs_of_a_loading(self.em)[criterion])

    def _selected(self, alpha: float) -> Run:
        """Return the fit at `alpha`. From the anchor on, calls must come in increasing order."""
        if alpha < self._grid(self._anchor):
            return self._fit(self._start_below(alpha), alpha)
        while self._grid(self._reached + 1) <= alpha and self._has_penalized_loadings():
            following = self._grid(self._reached + 1)
            start = (
                self._reached_run.end
                if self._reached >= self._anchor
                else self._start_below(following)
            )
            self._reached_run = self._fit(start, following)
            self._reached += 1
        if self._grid(self._reached) == alpha:
            return self._reached_run
        return self._fit(self._reached_run.end, alpha)

    def _start_below(self, alpha: float) -> Iterate:
        """Return the start for an alpha up to the anchor: the dense fit, or one step on from it."""
        return self._fit(self.origin, _FIRST_STEP * alpha).end if self._anchor else self.origin

    def _has_penalized_loadings(self) -> bool:
        return bool(self._reached_run.end.parameters.loadings[self._penalty.weights > 0].any())

    def search(self, whole: bool) -> None:
        """Walk up the grid and then down, and past either end while the best point lies there.

        After refits, panel_bic falls and rises but for noise of about a loading's cost. So
        unless the `whole` path is wanted, each walk stops once it is clearly above the best.
        """
        options = self._options
        may_stop = self._anchor and not whole and options.relax and options.score == "panel_bic"

        def excess(point: PathPoint) -> float:
            return self._score(point) - min(map(self._score, self.points))

        def stops(point: PathPoint) -> bool:
            far = bool(may_stop) and excess(point) > _NOISE
            self.is_complete &= not far
            return far

        try:
            for step in range(self._anchor + len(self.points), GRID_POINTS + _MAX_EXTENSION):
                self._visit(self._grid(step))
                last = self.points[-1]
                # Sparser points must lose if this one would even with its loadings for free.
                if not self._has_penalized_loadings() or excess(last) > last.nonzero:
                    break
                if stops(last) or (step >= GRID_POINTS - 1 and excess(last) > 0):
                    break
        except DegenerateFactors as error:
            self.end = f"at alpha={self._grid(step):.4g} {error}"
        densest = np.count_nonzero(np.abs(self.origin.parameters.loadings) > 1e-9)
        for step in range(self._anchor - 1, -_MAX_EXTENSION, -1):
            if self.points:
                lowest = min(self.points, key=lambda point: point.alpha)
                if stops(lowest) or (
                    step < 0 and (excess(lowest) > 0 or lowest.nonzero >= densest)
                ):
                    break
            with suppress(DegenerateFactors):
                self._visit(self._grid(step))

    def _largest_below(self, alpha: float) -> float:
        """Bisect between the last grid point that has a fit and the first alpha that has none."""
        high = min(alpha, self._grid(self._reached + 1))
        low = self._grid(self._reached) if self._reached >= self._anchor else 0.0
        for _ in range(8):
            middle = float(f"{(low + high) / 2:.4g}")
            try:
                self._visit(middle)
                low = middle
            except DegenerateFactors:
                high = middle
        return low

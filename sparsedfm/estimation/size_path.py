"""The path on which loadings vanish by their importance, in a basis that stays as it was chosen."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sparsedfm._support.arrays import Flags
from sparsedfm.estimation.em import EM, Iterate, Run
from sparsedfm.estimation.importance import importance
from sparsedfm.estimation.maximization import EMPTY, DegenerateFactors
from sparsedfm.estimation.options import FitOptions
from sparsedfm.estimation.path import GRID_POINTS, Path, likely_alpha

_RATIO = 1.25  # of neighbouring points


class SizePath(Path):
    """The usual alpha keeps the loadings whose importance is at least 1, and is the choice.

    Other values scale that bar. The usual alpha is the adaptive lasso's, so that a number means
    much the same on either path. A model with held loadings never takes this one.
    """

    by_size = True

    def __init__(
        self,
        em: EM,
        origin: Iterate,
        penalized: Flags,
        options: FitOptions,
        on_point: Callable[[], object],
    ) -> None:
        super().__init__(em, origin, options, on_point)
        self._usual = _rounded(likely_alpha(em.share * em.data.nobs, em.n_cells))
        ratios = importance(em, origin)
        # A factor too many keeps its strongest series, and does not lower the bar for the rest.
        strongest = ratios == ratios.max(axis=0)
        ratios[strongest] = ratios[strongest].clip(min=1)
        self._vanishing = np.where(penalized, self._usual * ratios, np.inf)

    def _selected(self, alpha: float) -> Run:
        kept = self._vanishing >= alpha
        if not kept.any(axis=0).all():
            raise DegenerateFactors(EMPTY)
        dense = self.origin.parameters
        sparse = replace(dense, loadings=np.where(kept, dense.loadings, 0.0))
        return Run(self.em.evaluate(sparse, self.origin), [], True, 0.0)

    def _largest_below(self, alpha: float) -> float:
        emptying = float(self._vanishing.max(axis=0).min())
        return _rounded(0.999 * emptying) if emptying < alpha else self._usual

    def search(self, whole: bool) -> None:
        """Choose the usual alpha, or the nearest below it that has a fit."""
        half = GRID_POINTS // 2
        grid = [_rounded(self._usual * _RATIO**step) for step in range(-half, half)]
        for alpha in grid[half::-1]:
            if self.best is None:
                with suppress(DegenerateFactors):
                    self._visit(alpha)
        self.is_complete = whole
        if whole and (chosen := self.best) is not None:
            self.visit_all([alpha for alpha in grid if alpha != chosen.point.alpha])
            self.best = chosen


def _rounded(alpha: float) -> float:
    """Keep four digits, so that an alpha copied from a summary is the same point."""
    return float(f"{alpha:.4g}")

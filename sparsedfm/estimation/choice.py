"""From the dense fit to a path: the basis, the global factors, and what decides the zeros."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sparsedfm._support.arrays import Flags, Positions
from sparsedfm.estimation import global_factors
from sparsedfm.estimation.em import EM, Iterate
from sparsedfm.estimation.exactness import has_correlated_errors, has_exact_zeros
from sparsedfm.estimation.importance import significant, sizes, standardizer
from sparsedfm.estimation.lasso_path import LassoPath
from sparsedfm.estimation.maximization import DegenerateFactors
from sparsedfm.estimation.options import FitOptions
from sparsedfm.estimation.path import Path
from sparsedfm.estimation.penalties import PENALTIES
from sparsedfm.estimation.rotation import searched_basis, sparsest_basis
from sparsedfm.estimation.simple_structure import simple_structure
from sparsedfm.estimation.size_path import SizePath
from sparsedfm.model.dynamics import correlation

_SHARED_SERIES = 0.25  # of each local factor's, for a factor to count as reaching into it
_LOCAL_SHARE = 0.4  # of the series, on which a local factor loads at most, on average
_GLOBAL_DISCOUNT = 0.5  # on a global factor's loadings in panel_bic, since they read as one


def choose_path(
    em: EM, dense: Iterate, penalized: Flags, options: FitOptions, on_point: Callable[[], object]
) -> Path:
    """Return the path. The choice does not depend on alpha, so every alpha is on the same one."""
    choice = _Choice(em, dense, penalized, options, on_point)
    # The automatic floor leaves near copies a large shared error on purpose.
    checks_errors = options.criterion == "auto" and options.variance_floor != "auto"
    if checks_errors and has_correlated_errors(em, dense):
        return choice.by_size()
    sparsest = choice.sparsest_bases()
    if options.criterion != "auto" or any(has_exact_zeros(em, at, penalized) for at in sparsest):
        return choice.by_criterion(sparsest)
    return choice.by_size()


def _largest_correlation(fit: Iterate) -> float:
    return float(np.abs(np.triu(correlation(fit.moments.second), 1)).max())


@dataclass(frozen=True, slots=True)
class _Choice:
    em: EM
    dense: Iterate
    penalized: Flags
    options: FitOptions
    on_point: Callable[[], object]

    @property
    def _wanted(self) -> int | None:
        """The number of global factors that are still to be found, or None if any will do."""
        if isinstance(self.options.k_global, str):
            return None
        return self.options.k_global - self.em.maximize.identification.k_global

    def _local(self, em: EM) -> Flags:
        """Flag the penalised loadings, which are never those of a global factor."""
        is_local = np.arange(self.penalized.shape[1]) >= em.maximize.identification.k_global
        return np.asarray(self.penalized & is_local)

    def sparsest_bases(self) -> list[Iterate]:
        """Return the basis of a descent from varimax, and any other that a search finds."""
        em, dense, identification = self.em, self.dense, self.em.maximize.identification
        penalty = PENALTIES[self.options.penalty](self.penalized, em.data, self.options.groups)
        loadings, second = dense.parameters.loadings, dense.moments.second
        descended = em.in_basis(dense, sparsest_basis(loadings, second, penalty, identification))
        if not penalty.is_adaptive:
            return [descended]
        cost = math.log(em.n_cells)
        other = searched_basis(
            descended.parameters, descended.moments, self.penalized, identification, cost
        )
        return [descended] if other is None else [descended, em.in_basis(descended, other)]

    def by_criterion(self, bases: list[Iterate]) -> Path:
        """Return the lasso's path from the better of the bases."""
        paths = [self._lasso_path(self.em, basis) for basis in bases]
        # A search gains a little by chance, so it must win by more than the cost of a loading.
        path = paths[1] if len(paths) > 1 and paths[1].trial() < paths[0].trial() - 1 else paths[0]
        if self._wanted == 0 or not len(chosen := self._broadest(path.origin)):
            return path
        # No rotation finds a global factor that is exactly a sum of the local ones.
        is_one = self.options.criterion == "auto" and len(chosen) == 1
        if is_one and global_factors.last_component_is_noise(self.em, self.dense):
            return replace(self, options=replace(self.options, k_global=1)).by_size()
        return self._lasso_path(*self._promoted(path.origin, chosen))

    def _lasso_path(self, em: EM, origin: Iterate) -> LassoPath:
        penalty = PENALTIES[self.options.penalty](self._local(em), em.data, self.options.groups)
        penalty = penalty.weighted_by(origin.parameters.loadings * origin.moments.rms)
        return LassoPath(em, origin, penalty, self.options, self.on_point)

    def _broadest(self, fit: Iterate) -> Positions:
        """Return the factors to make global: those that load on the most series.

        If their number is open, the broadest is one if the others are local, it reaches into the
        series of each, and it would move nearly all series one way.
        """
        loaded = significant(self.em, fit)
        broadest = np.argsort(-loaded.sum(axis=0), kind="stable")
        if self._wanted is not None:
            return broadest[: self._wanted]
        first, others = broadest[:1], loaded[:, broadest[1:]]
        shared = (others & loaded[:, first]).sum(axis=0)
        reaches_all = (shared > _SHARED_SERIES * others.sum(axis=0)).all()
        if not (others.size and reaches_all and others.mean() < _LOCAL_SHARE):
            return first[:0]
        as_global = sizes(global_factors.global_first(self.em, fit, first))[:, :1]
        return first[global_factors.moves_nearly_all(as_global)]

    def _promoted(self, fit: Iterate, chosen: Positions) -> tuple[EM, Iterate]:
        moved = global_factors.global_first(self.em, fit, chosen)
        return global_factors.separated(self.em, moved, moved.parameters, len(chosen))

    def by_size(self) -> Path:
        """Return the path from simple structure, with any global factors."""
        em, dense, wanted = self.em, self.dense, self._wanted
        standardized = dense.parameters.loadings * standardizer(dense)
        mixing = simple_structure(
            standardized, dense.moments.second, self.penalized, em.maximize.identification
        )
        simple = em.in_basis(dense, mixing)
        plain, k_factors = self._size_path(em, simple), len(mixing)
        if wanted == 0 or k_factors == 1:
            return plain
        pervasive = np.flatnonzero(global_factors.moves_nearly_all(sizes(simple)))[:1]
        if wanted in (None, 1) and pervasive.size:
            return self._size_path(*self._promoted(simple, pervasive))
        if wanted == 1 and k_factors > 2:
            return self._size_path(*global_factors.above_local_factors(em, dense, self.penalized))
        if wanted:
            return self._size_path(*self._promoted(simple, self._broadest(simple)))
        if k_factors < 4 or not global_factors.first_component_is_global(dense):
            return plain
        try:
            layered = self._size_path(
                *global_factors.above_local_factors(em, dense, self.penalized)
            )
        except DegenerateFactors:
            return plain
        return layered if self._is_clearer(layered, plain) else plain

    def _is_clearer(self, layered: Path, plain: Path) -> bool:
        """Say whether a global factor makes the factors more distinct, at little cost in fit."""
        layered.search(whole=False)
        plain.search(whole=False)
        if layered.best is None or plain.best is None:
            return False
        new, old = layered.best.run.end, plain.best.run.end
        discount = _GLOBAL_DISCOUNT * len(self.penalized) * math.log(self.em.n_cells)
        return bool(
            global_factors.moves_nearly_all(sizes(new))[0]
            and _largest_correlation(new) < _largest_correlation(old)
            and layered.best.point.panel_bic - discount < plain.best.point.panel_bic
        )

    def _size_path(self, em: EM, origin: Iterate) -> SizePath:
        return SizePath(em, origin, self._local(em), self.options, self.on_point)

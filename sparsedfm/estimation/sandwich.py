"""The loadings' covariance, when errors may be correlated over time and between series.

To first order, the error in series i's free loadings is a sum over periods of

    V[i] (s[i, t] + G[i] H[t] λ[i]).

Here s is the score of its regression on the smoothed factors, G the information, and V its inverse
on the free loadings. H[t] is the period's influence on the factors' basis. The basis is that in
which the held loadings fit best, so errors that many series share turn it and all their loadings.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sparsedfm._support.arrays import Flags, Floats, Positions, chunks
from sparsedfm.estimation.long_run import long_run_cov
from sparsedfm.model.errors.group import SeriesGroup
from sparsedfm.model.moments import Moments
from sparsedfm.model.parameters import Parameters, Restrictions
from sparsedfm.model.series_filter import own_rows
from sparsedfm.model.series_regression import Design

_UNIDENTIFIED = 1e-9  # information on a change of basis, as a share of that on all
_COPIES = 4  # of a chunk's scores, which the long-run covariance needs at once


@dataclass(frozen=True)
class Sandwich:
    """A fit's regressions. Rows are those of the smoother, which has been run at `parameters`."""

    groups: list[SeriesGroup]
    parameters: Parameters
    moments: Moments
    fixed: Restrictions
    information: Floats  # (p, r, r), G
    inverse: Floats  # (p, r, r), V, with 0 for held loadings
    # What is estimated together with the loadings, and the factors' slopes (p, K, r) on it.
    others: tuple[Design, Floats] | None

    def covariance(self) -> Floats:
        """Return that of each series' loadings, (p, r, r), with no variance below V's."""
        turns, cov = self._basis_terms(), np.empty(self.inverse.shape)
        for group, series, scores, counts in self._scores():
            moved = np.tensordot(self.parameters.loadings[series], turns, (1, 1))
            terms = self.inverse[series] @ (scores + self.information[series] @ moved)
            if group.aggregation.spacing > 1:  # add up each of the series' own periods
                ends = np.flatnonzero(group.aggregation.due(0, terms.shape[2] - 1))
                terms = np.add.reduceat(terms, np.r_[0, ends + 1], axis=2)
            cov[series] = long_run_cov(terms, counts)
        # The estimate is noisy, and too small does more harm than too large.
        variances = np.einsum("ikk->ik", cov)
        least = abs(np.einsum("ikk->ik", self.inverse))  # without data, huge and of either sign
        np.maximum(variances, least, out=variances)
        return cov

    def _scores(self) -> Iterator[tuple[SeriesGroup, Positions, Floats, Floats]]:
        """Yield a few series at a time: their group, positions, scores (k, r, n) and counts."""
        for group in self.groups:
            factors, counts = group.aggregates(group.states.smoothed, 0), group.counts
            for chunk in chunks(group.k_series, _COPIES * factors.size):
                scores = [self._score(group, j, factors) for j in range(group.k_series)[chunk]]
                yield group, group.positions[chunk], np.array(scores), counts[chunk]

    def _score(self, group: SeriesGroup, j: int, factors: Floats) -> Floats:
        """Return the scores (r, n) of the group's series j."""
        i, seen = group.positions[j], np.flatnonzero(group.data.observed[:, j])
        scores, design = np.zeros(factors.shape), factors[seen]
        residuals = group.data.values[seen, j] - design @ self.parameters.loadings[i]
        if not seen.size:
            return scores.T
        if self.others is not None:
            others, slopes = self.others
            run_up = len(factors) - len(others.lagged)
            rows = own_rows(group, run_up, len(factors))
            explained = np.zeros(factors.shape)
            explained[run_up:][rows] = others.of(np.array([i]), rows)[0] @ slopes[i]
            design = design - explained[seen]
        if group.has_memory:
            whitener = group.whitener(self.parameters, j, seen)
            design, residuals = whitener @ design, whitener @ residuals
        weights = np.ones(len(seen)) if group.weights is None else group.weights[seen, j]
        if group.discount is not None:
            weights = weights * group.discount[seen]
        squares = weights * np.einsum("tj,tj->t", design, design)
        influences = weights * residuals
        if not (squares.any() and influences.any()):
            return scores.T
        # Residuals are smaller than errors, as the factors absorb some of them. The scores get the
        # size at which white errors of one variance would give back the information.
        size = (
            np.trace(self.information[i])
            / squares.sum()
            * weights.sum()
            / (influences @ influences)
        )
        scores[seen] = design * (np.sqrt(size) * influences)[:, None]
        return scores.T

    def _basis_terms(self) -> Floats:
        """Return H (r, r, n), which solves ``Σ M[i] H λ[i] λ[i]' = -Σ (I - G V) s[i] λ[i]'``.

        M = G - G V G is the information on a series' held loadings, when the others adjust.
        """
        loadings, (p, r) = self.parameters.loadings, self.parameters.loadings.shape
        held = np.einsum("ikk->ik", self.inverse) == 0
        left = held[:, :, None] * (np.eye(r) - self.information @ self.inverse)
        system, influences = self._independence()
        outer = (loadings[:, :, None] * loadings[:, None]).reshape(p, -1)
        by_pair = (left @ self.information * held[:, None]).reshape(p, -1).T @ outer
        system += by_pair.reshape(r, r, r, r).transpose(0, 2, 1, 3).reshape(r * r, -1)
        for _, series, scores, _ in self._scores():
            influences -= np.tensordot(loadings[series], left[series] @ scores, (0, 0)).swapaxes(
                0, 1
            )
        allowed = self._allowed_changes()
        strengths, directions = np.linalg.eigh(allowed @ system @ allowed)
        known = strengths > _UNIDENTIFIED * np.trace(system)  # in the rest, the basis is as shown
        solver = (directions[:, known] / strengths[known]) @ directions[:, known].T
        return np.asarray(solver @ influences.reshape(r * r, -1)).reshape(influences.shape)

    def _independence(self) -> tuple[Floats, Floats]:
        """Return the information (r², r²) and the scores (r, r, n) on H of independent blocks.

        Their innovations are correlated by chance in any sample, and the basis turns to undo that.
        """
        group, cov = self.groups[0], self.parameters.factor_cov
        states, (r, width) = group.states.smoothed, self.parameters.transition.shape
        apart: Flags = self.fixed.get("factor_cov", np.ones((r, r))) == 0
        shocks = states[1:, :r] - states[:-1, :width] @ self.parameters.transition.T
        weights = np.ones(len(shocks)) if group.discount is None else group.discount[1:]
        if self.moments.weights is not None and self.moments.weights.shocks is not None:
            weights = weights * self.moments.weights.shocks[:-1]
        precision, scores = np.linalg.pinv(cov), np.zeros((r, r, len(states)))
        scores[:, :, 1:] = (
            apart[:, :, None] * shocks.T[:, None] * (weights * (precision @ shocks.T))
        )
        swap = np.eye(r * r)[np.arange(r * r).reshape(r, r).T.ravel()]
        information = self.moments.transitions * (np.kron(cov, precision) + swap)
        return information * np.outer(apart, apart), scores

    def _allowed_changes(self) -> Floats:
        """Return the projection (r², r²) on the H that keep the factors' mean squares.

        A factor with a fixed, non-zero loading takes its scale from that instead.
        """
        r = self.parameters.k_factors
        anchored = np.nan_to_num(self.fixed.get("loadings", np.zeros((1, r)))).any(axis=0)
        scales = np.einsum("jk,kl->ljk", self.moments.second, np.diag(~anchored)).reshape(r, -1)
        return np.asarray(np.eye(r * r) - np.linalg.pinv(scales) @ scales)

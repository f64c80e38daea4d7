"""Which changes of the factors' basis keep the restrictions, and how factors are named."""

from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from sparsedfm._support.arrays import Flags, Floats, Positions, distinct_rows
from sparsedfm.model.dynamics import members, mix_factors
from sparsedfm.model.observations import Observations
from sparsedfm.model.parameters import Parameters, Restrictions

_WORST_CONDITION = 1e3


class Identification:
    """The free loadings, and the changes of the factors' basis that keep the restrictions."""

    def __init__(
        self, restrictions: Restrictions, k_series: int, k_factors: int, k_global: int = 0
    ) -> None:
        r = k_factors
        self.k_global = k_global
        self.restrictions = restrictions
        fixed = restrictions.get("loadings")
        fixed = None if fixed is None else np.ascontiguousarray(fixed)
        self.free: Flags = np.ones((k_series, r), bool) if fixed is None else np.isnan(fixed)
        self.pinned: Floats = np.zeros((k_series, r)) if fixed is None else np.nan_to_num(fixed)
        # A non-zero fixed loading sets its factor's scale and sign.
        anchored = np.abs(self.pinned).sum(axis=0) > 0
        # Covariances are only ever held between independent blocks, which no change may mix.
        together = np.isnan(restrictions.get("factor_cov", np.full((r, r), np.nan)))
        self.blocks = members(together.argmax(axis=1))
        in_var, linked = np.zeros((2, r), dtype=bool)
        if "transition" in restrictions:
            by_lag = restrictions["transition"].reshape(r, -1, r)
            held = np.isfinite(by_lag).sum(axis=1) * together
            links = np.abs(np.nan_to_num(by_lag)).sum(axis=1) * (1 - np.eye(r))
            in_var = (held + held.T).sum(axis=0) > 0
            linked = (links + links.T).sum(axis=0) > 0
        self.reversible: Flags = ~(anchored | linked)

        # Maps the factors' log scales to what may be removed: linked factors share one scale.
        self._removable: Floats | None = None
        if not self.reversible.all():
            self._removable = np.diag(self.reversible.astype(float))
            if linked.any() and not anchored[linked].any():
                self._removable[np.ix_(linked, linked)] = 1 / linked.sum()

        movable = ~(anchored | in_var)
        # shears[j, k]: a multiple of column j may be added to column k of the loadings
        spills = self.free.T.astype(float) @ ~self.free > 0
        self.shears: Flags = ~spills & movable[:, None] & ~in_var & together
        _, kind = distinct_rows(np.column_stack([self.free.T, np.arange(r) < k_global]))
        alike = [b[movable[b] & (kind[b] == k)] for b in self.blocks for k in np.unique(kind)]
        self.interchangeable = [group for group in alike if len(group) > 1]
        self._kind = np.where(movable, kind, -1 - np.arange(r))

    def swap_blocks(self, gains: Floats) -> Positions:
        """Return the order of factors that gains most by exchanging whole blocks that are alike.

        `gains[i, j]` is that of putting factor j in place i.
        """
        order, kind = np.arange(len(gains)), self._kind
        gains = np.where(kind[:, None] == kind, gains, -np.inf)

        def match(places: Positions, block: Positions) -> Positions:
            return block[linear_sum_assignment(gains[np.ix_(places, block)], maximize=True)[1]]

        alike: dict[bytes, list[Positions]] = {}
        for block in self.blocks:
            alike.setdefault(np.sort(kind[block]).tobytes(), []).append(block)
        for blocks in (blocks for blocks in alike.values() if len(blocks) > 1):
            totals = [[gains[a, match(a, b)].sum() for b in blocks] for a in blocks]
            for a, b in zip(*linear_sum_assignment(totals, maximize=True), strict=True):
                order[blocks[a]] = match(blocks[a], blocks[b])
        return order

    def matching(self, overlap: Floats) -> Floats:
        """Return the allowed reordering and change of signs, as a mixing matrix, that gains most.

        `overlap[i, j]` says how like the factor wanted in place i factor j is, with its sign.
        """
        order = self.swap_blocks(abs(overlap))
        for group in self.interchangeable:
            within = abs(overlap[np.ix_(group, order[group])])
            order[group] = order[group][linear_sum_assignment(within, maximize=True)[1]]
        turned = self.reversible & (overlap[:, order].diagonal() < 0)
        return np.asarray(np.where(turned, -1.0, 1.0)[:, None] * np.eye(len(order))[order])

    def removable_scale(self, rms: Floats) -> Floats:
        """Return what factors of this root mean square may be divided by."""
        return rms if self._removable is None else np.exp(self._removable @ np.log(rms))

    def conform(self, start: Parameters) -> Parameters:
        """Turn start values towards the fixed loadings, which EM could not reach across zero."""
        r = start.k_factors
        columns = np.eye(r)
        for k in range(r):
            held = ~self.free[:, k]
            if self.pinned[:, k].any() or 0 < held.sum() < r:
                gap = self.pinned[held, k] - start.loadings[held, k]
                columns[:, k] += np.linalg.lstsq(start.loadings[held], gap, rcond=1e-2)[0]
        if (columns != np.eye(r)).any() and np.linalg.cond(columns) < _WORST_CONDITION:
            start = mix_factors(start, np.linalg.inv(columns))
        return self.impose(start)

    def impose(self, parameters: Parameters) -> Parameters:
        """Put the fixed values into a set of parameters."""
        changes = {
            field: np.ascontiguousarray(
                np.where(np.isnan(fixed), getattr(parameters, field), fixed)
            )
            for field, fixed in self.restrictions.items()
        }
        return replace(parameters, **changes) if changes else parameters


def name_factors(
    observations: Observations,
    parameters: Parameters,
    second: Floats,
    identification: Identification,
) -> Parameters:
    """Order the factors by the variance that they explain, and make large loadings positive."""
    loadings = parameters.loadings / np.sqrt(observations.variances)[:, None]
    explained = (loadings**2).sum(axis=0) * second.diagonal()
    order = identification.swap_blocks(np.outer(-np.arange(len(explained)), explained))
    for group in identification.interchangeable:
        order[group] = order[group][np.argsort(-explained[order[group]], kind="stable")]
    signs = np.where(
        identification.reversible & ((loadings * abs(loadings)).sum(axis=0) < 0), -1.0, 1.0
    )
    return identification.impose(mix_factors(parameters, np.diag(signs)[order]))

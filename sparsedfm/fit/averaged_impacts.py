"""The news of a weighted average of models, which is the average of their news."""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm.fit.impacts import Changes, Impacts
from sparsedfm.fit.members import average
from sparsedfm.fit.sample.sample import Sample

_Pick = Callable[[Impacts], Changes]


class AveragedImpacts(Impacts):
    """The impacts of several models on the same vintages, which come in the data's units.

    They are averaged in those units too, or on the scale of a `standard` sample.
    """

    def __init__(self, parts: Sequence[Impacts], weights: Floats, standard: Sample | None) -> None:
        first = parts[0]
        mean, scale = (standard.mean, standard.scale) if standard else (first._mean, first._scale)
        self._parts, self._shares, self._mean, self._scale = parts, weights, mean, scale
        self.previous, self.updated, self.span = first.previous, first.updated, first.span
        self.details_start = max(part.details_start for part in parts)

        def table(name: str) -> Floats:
            return average(weights, [getattr(part, name) for part in parts])

        self.before, self.after = ((table(name) - mean) / scale for name in ("before", "after"))
        for name in ("of_revisions", "of_grouped", "of_detailed", "of_updates"):
            setattr(self, name, table(name) / scale)
        for name in ("updates", "revisions", "grouped", "detailed"):
            setattr(self, name, self._averaged([getattr(part, name) for part in parts]))

    def _shared(self, changes: Sequence[Changes]) -> list[np.ndarray]:
        """Flag the cells that changed for every model, since each has its own idea of rounding."""
        keys = [cells.rows * len(self._scale) + cells.columns for cells in changes]
        shared = reduce(np.intersect1d, keys)
        return [np.isin(own, shared) for own in keys]

    def _averaged(self, changes: Sequence[Changes]) -> Changes:
        alike = list(map(Changes.subset, changes, self._shared(changes)))
        rows, columns = alike[0].rows, alike[0].columns
        mean, scale = self._mean[columns], self._scale[columns]
        before = average(self._shares, [cells.before for cells in alike])
        size = average(self._shares, [cells.size for cells in alike])
        after = (alike[0].after - mean) / scale
        return Changes(rows, columns, (before - mean) / scale, after, size / scale)

    def update_weights(self, impacted: Positions) -> Floats:
        return self._ratios(lambda one: one.updates, Impacts.update_weights, impacted)

    def revision_weights(self, impacted: Positions) -> Floats:
        return self._ratios(lambda one: one.detailed, Impacts.revision_weights, impacted)

    def by_series(self, impacted: int) -> Floats:
        parts = [part.by_series(impacted) for part in self._parts]
        return np.asarray(average(self._shares, parts) / self._scale[impacted])

    def _ratios(
        self, pick: _Pick, weigh: Callable[[Impacts, Positions], Floats], impacted: Positions
    ) -> Floats:
        """Return each cell's average impact over its average news, so that the details add up."""
        cells, total = pick(self), np.zeros(1)
        size = cells.size * self._scale[cells.columns]
        shared = self._shared([pick(part) for part in self._parts])
        for share, part, kept in zip(self._shares, self._parts, shared, strict=True):
            ratio = np.divide(pick(part).size[kept], size, np.ones(len(size)), where=size != 0)
            total = total + weigh(part, impacted)[kept] * (share * ratio)[:, None, None]
        return np.asarray(total * self._scale[cells.columns, None, None] / self._scale[impacted])

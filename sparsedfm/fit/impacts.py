"""The change in the estimates between two vintages, split into revisions and news.

The smoother is linear in the data, so an impact is the difference between the estimates on two
vintages, and a weight is the response to one cell. Nothing is square in the series.
"""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Flags, Floats, Positions
from sparsedfm._support.memory import require_memory
from sparsedfm.fit.fit import Fit
from sparsedfm.fit.sample.labels import continued_index
from sparsedfm.inference.responses import Responses

Span = tuple[int, int]  # the first row, and the one after the last
# A change of fewer standard deviations than this is rounding, as in statsmodels.
_LEAST_REVISION = 1e-10
ASK_FOR_LESS = (
    "Name fewer series in impacted_variable, ask for fewer impact dates, or set a later "
    "revisions_details_start."
)


@dataclass(frozen=True, slots=True)
class Changes:
    """Cells that changed, by period and then by series."""

    rows: Positions
    columns: Positions
    before: Floats  # the earlier value, or the forecast of a new one
    after: Floats  # NaN if the value was withdrawn
    size: Floats

    def __len__(self) -> int:
        return len(self.rows)

    def subset(self, kept: Flags) -> "Changes":
        arrays = (self.before, self.after, self.size)
        return Changes(self.rows[kept], self.columns[kept], *(array[kept] for array in arrays))

    def pairs(self) -> list[tuple[int, int]]:
        return list(zip(self.rows.tolist(), self.columns.tolist(), strict=True))


def revised_cells(old: Floats, new: Floats, scale: Floats) -> Flags:
    """Flag the values that changed or were withdrawn."""
    return np.asarray(~np.isnan(old) & ~(np.abs(new - old) <= _LEAST_REVISION * scale))


def _with_values(vintage: Fit, values: Floats) -> Fit:
    sample = vintage.sample
    rows = np.vstack([sample.require_rows()[: sample.n_presample], values])
    panel = replace(sample.panel, values=rows[sample.n_presample :])
    n_cells = int(np.count_nonzero(~np.isnan(values)))
    return vintage.carried_to(replace(sample, panel=panel, rows=rows, n_cells=n_cells))


def _estimates(vintage: Fit, rows: Positions, columns: Positions) -> Floats:
    """Return the estimates of some cells, which are in order of time."""
    if not len(rows):
        return np.empty(0)
    first = int(rows[0])
    return vintage.series(first, int(rows[-1]) + 1, "smoothed")[0][rows - first, columns]


def _reconcile(weights: Floats, sizes: Floats, total: Floats, rounding: Floats) -> None:
    """Stretch the weights in place, so that the impacts add up to `total`.

    They do so already, unless own lags fall in a gap, where the smoother is an approximation.
    Each impact then takes a share of the difference in proportion to its size.
    """
    impacts = weights * sizes[:, None, None]
    left, gross = total - impacts.sum(axis=0), np.abs(impacts).sum(axis=0)
    is_off = (np.abs(left) > rounding) & (gross > rounding)
    weights *= 1 + np.sign(impacts) * np.divide(left, gross, np.zeros(left.shape), where=is_off)


class Impacts:
    """Two vintages compared in a span of rows. Tables are by period and series."""

    def __init__(
        self, previous: Fit, updated: Fit, span: Span, details_start: int, original_scale: bool
    ) -> None:
        self.previous, self.updated, self.span = previous, updated, span
        sample = updated.sample
        zeros, ones = np.zeros_like(sample.mean), np.ones_like(sample.scale)
        self._mean, self._scale = (zeros, ones) if original_scale else (sample.mean, sample.scale)
        old, new = np.full(sample.values.shape, np.nan), sample.values
        old[: previous.sample.nobs] = previous.sample.values
        is_revised, is_new = revised_cells(old, new, sample.scale), np.isnan(old) & ~np.isnan(new)

        revised = previous
        if is_revised.any():
            revised = _with_values(updated, np.where(is_revised, new, old))
        rows, columns = np.nonzero(is_new)
        self.updates = self._changes(rows, columns, _estimates(revised, rows, columns), new[is_new])

        # To withdraw a value is to revise it to its estimate from the values that remain.
        rows, columns = np.nonzero(is_revised)
        effective = new[is_revised]
        gone = np.isnan(effective)
        effective[gone] = _estimates(revised, rows[gone], columns[gone])
        self.revisions = self._changes(rows, columns, old[is_revised], effective)
        self.revisions.after[gone] = np.nan

        self.details_start = max(details_start, int(rows[0])) if len(rows) else details_start
        early = rows < details_start
        self.grouped, self.detailed = self.revisions.subset(early), self.revisions.subset(~early)

        self.before, self.after = self._table(previous), self._table(updated)
        after_revisions = self.before if revised is previous else self._table(revised)
        after_grouped = after_revisions if early.all() else self.before
        if early.any() and not early.all():
            old[rows[early], columns[early]] = effective[early]
            after_grouped = self._table(_with_values(updated, old))
        self.of_revisions = after_revisions - self.before
        self.of_grouped = after_grouped - self.before
        self.of_detailed = after_revisions - after_grouped
        self.of_updates = self.after - after_revisions if is_new.any() else 0 * self.after

    @property
    def dates(self) -> pd.Index:
        """The labels of the periods compared."""
        return continued_index(self.updated.sample.panel.index, self.span[1])[self.span[0] :]

    def _table(self, vintage: Fit) -> Floats:
        return (vintage.series(*self.span, "smoothed")[0] - self._mean) / self._scale

    def _changes(
        self, rows: Positions, columns: Positions, before: Floats, after: Floats
    ) -> Changes:
        before, after = ((v - self._mean[columns]) / self._scale[columns] for v in (before, after))
        return Changes(rows, columns, before, after, after - before)

    def update_weights(self, impacted: Positions) -> Floats:
        """Return the impact of a unit of news, by update, impact date and impacted series."""
        return self._weights(self.updated, self.updates, self.of_updates, impacted)

    def revision_weights(self, impacted: Positions) -> Floats:
        """Return the same for the detailed revisions."""
        return self._weights(self.previous, self.detailed, self.of_detailed, impacted)

    def _weights(self, vintage: Fit, cells: Changes, total: Floats, impacted: Positions) -> Floats:
        sample, (start, stop) = vintage.sample, self.span
        count = len(cells) * (stop - start) * len(impacted)
        require_memory(2 * 8 * count, f"A table of {count:,} weights", ASK_FOR_LESS)
        if not len(cells):
            return np.empty((0, stop - start, len(impacted)))
        hidden = sample.n_presample
        responses = Responses(vintage.posterior, slice(hidden + start, hidden + stop), impacted)
        weights = responses.to_cells(hidden + cells.rows, cells.columns)
        weights[:, np.isnan(total[:, impacted])] = np.nan  # rows that end no period of a series
        scale = sample.scale / self._scale
        weights *= scale[impacted]
        weights /= scale[cells.columns, None, None]
        if vintage.specification.lags:
            _reconcile(weights, cells.size, total[:, impacted], _LEAST_REVISION * scale[impacted])
        return weights

    def by_series(self, impacted: int) -> Floats:
        """Return the impacts (2, p) of each series' news and revisions on one in the first row."""
        found, hidden = np.zeros((2, len(self._scale))), self.updated.sample.n_presample
        scale, row = self.updated.sample.scale / self._scale, hidden + self.span[0]
        kinds = (
            (self.updated, self.updates, self.of_updates),
            (self.previous, self.revisions, self.of_revisions),
        )
        for impacts, (vintage, cells, total) in zip(found, kinds, strict=True):
            moves, series = np.zeros(vintage.posterior.data.values.shape), np.unique(cells.columns)
            moves[hidden + cells.rows, cells.columns] = cells.size / scale[cells.columns]
            responses = Responses(vintage.posterior, slice(row, row + 1), np.array([impacted]))
            impacts[series] = responses.to_series(moves, series).ravel() * scale[impacted]
            rounding = _LEAST_REVISION * scale[impacted]
            _reconcile(impacts[:, None, None], np.ones(len(scale)), total[0, impacted], rounding)
        return found

    def raw(self) -> SimpleNamespace:
        """Return the arrays of statsmodels' ``SmootherResults.news``, for every series."""
        every = np.arange(len(self._scale))
        return SimpleNamespace(
            prev_impacted_forecasts=self.before.T,
            post_impacted_forecasts=self.after.T,
            update_impacts=self.of_updates,
            revision_impacts=self.of_revisions,
            revision_detailed_impacts=self.of_detailed,
            updates_ix=self.updates.pairs(),
            update_forecasts=self.updates.before,
            update_realized=self.updates.after,
            news=self.updates.size,
            gain=np.moveaxis(self.update_weights(every), 0, -1),
            revisions_ix=self.revisions.pairs(),
            revised_prev_all=self.revisions.before,
            revised_all=self.revisions.after,
            revisions_all=self.revisions.size,
            revisions_details_start=self.details_start,
            revisions_grouped=self.grouped.pairs(),
            revisions_details=self.detailed.pairs(),
            revised_prev=self.detailed.before,
            revised=self.detailed.after,
            revisions=self.detailed.size,
            revision_weights=np.moveaxis(self.revision_weights(every), 0, -1),
            state_index=None,
        )

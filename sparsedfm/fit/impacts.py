"""The change in the estimates between two vintages, split into revisions and news.

The smoother is linear in the data, so an impact is the difference between the estimates on two
vintages, and a weight is the response to one cell. Nothing is square in the series.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Flags, Floats, Positions
from sparsedfm._support.memory import require_memory
from sparsedfm.fit.fit import Fit
from sparsedfm.fit.members import average
from sparsedfm.fit.predictive import Component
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
    own_sizes: Floats  # by cell and fit, on the model's scale

    def __len__(self) -> int:
        return len(self.rows)

    def subset(self, kept: Flags) -> "Changes":
        arrays = (self.before, self.after, self.size, self.own_sizes)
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


def _wild(vintage: Fit, nobs: int) -> Flags:
    """Flag the wild cells in so many rows, from the first that is shown."""
    shown = vintage.sample.wild[vintage.sample.n_presample :]
    return np.pad(shown, ((0, nobs - len(shown)), (0, 0)))


def _table(fit: Fit, start: int, stop: int) -> Floats:
    """Return some smoothed rows twice: in the data's units, and on the model's scale."""
    if fit.sample.link is None:
        return np.array(2 * [fit.series(start, stop, "smoothed")[0]])
    found = Component.of(fit, *fit.prediction_moments(start, stop, "smoothed"))
    return np.array([found.mean, found.centre])


def _estimates(vintage: Sequence[Fit], rows: Positions, columns: Positions) -> Floats:
    """Return the estimates (2, fits, cells) of some cells, which are in order of time."""
    if not len(rows):
        return np.empty((2, len(vintage), 0))
    first, stop = int(rows[0]), int(rows[-1]) + 1
    return np.stack([_table(f, first, stop)[:, rows - first, columns] for f in vintage], axis=1)


def _both_scales(vintage: Sequence[Fit], values: Floats, columns: Positions) -> Floats:
    """Return the values of some cells in the form of `_estimates`."""
    links = (fit.sample.link for fit in vintage)
    linked = [link.forward(values, columns) if link else values for link in links]
    return np.array([len(linked) * [values], linked])


def _in_data_units(
    fit: Fit, weights: Floats, sizes: Floats, totals: Floats, slopes: Floats, impacted: Any
) -> None:
    """Take weights from the model's scale in place, so that they add up to the first `totals`.

    Impacts keep their proportions, unless a change of variance moved the mean more than they did.
    """
    rounding = _LEAST_REVISION * fit.sample.scale[impacted]
    _reconcile(weights, sizes, totals[1], rounding)
    if fit.sample.link is not None:
        ratios = np.divide(totals[0], totals[1], out=slopes.copy(), where=totals[1] != 0)
        weights *= np.where((slopes / 2 < ratios) & (ratios < 2 * slopes), ratios, slopes)
        _reconcile(weights, sizes, totals[0], rounding * slopes)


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
    """Two vintages compared in a span of rows. Tables are by period and series.

    A vintage is some fits with `shares`, whose impacts are averaged. Output is net of the means
    and scales in `units`.
    """

    def __init__(
        self,
        previous: Sequence[Fit],
        updated: Sequence[Fit],
        shares: Floats,
        span: Span,
        details_start: int,
        units: tuple[Floats, Floats],
    ) -> None:
        self._previous, self._updated = previous, updated
        self.previous, self.updated = previous[0], updated[0]
        self._shares = shares
        self.span = span
        self._mean, self._scale = units
        new = self.updated.sample.values
        old = np.full(new.shape, np.nan)
        old[: self.previous.sample.nobs] = self.previous.sample.values
        # A wild value is news again when it is corrected or confirmed.
        was_wild, is_wild = _wild(self.previous, len(new)), _wild(self.updated, len(new))
        old[was_wild & ~(is_wild & (old == new))] = np.nan
        is_revised = revised_cells(old, new, np.max([fit.spreads for fit in updated], axis=0))
        is_new = np.isnan(old) & ~np.isnan(new)
        for cells in (is_new, is_revised):
            cells[:, self.updated.sample.has_role("empty")] = False  # nothing predicts them

        revised = previous
        if is_revised.any():
            revised = [_with_values(fit, np.where(is_revised, new, old)) for fit in updated]
        rows, columns = np.nonzero(is_new)
        realized = _both_scales(updated, new[is_new], columns)
        self.updates = self._changes(rows, columns, _estimates(revised, rows, columns), realized)

        # To withdraw a value is to revise it to its estimate from the values that remain.
        rows, columns = np.nonzero(is_revised)
        gone = np.isnan(new[is_revised])
        effective = _both_scales(updated, new[is_revised], columns)
        gone |= is_wild[is_revised]
        effective[..., gone] = _estimates(revised, rows[gone], columns[gone])
        self.revisions = self._changes(
            rows, columns, _both_scales(updated, old[is_revised], columns), effective
        )
        self.revisions.after[gone] = ((new - self._mean) / self._scale)[is_revised][gone]

        self.details_start = max(details_start, int(rows[0])) if len(rows) else details_start
        early = rows < details_start
        self.grouped, self.detailed = self.revisions.subset(early), self.revisions.subset(~early)

        before, after = self._tables(previous), self._tables(updated)
        after_revisions = before if revised is previous else self._tables(revised)
        after_grouped = after_revisions if early.all() else before
        if early.any() and not early.all():
            after_grouped = np.empty_like(before)
            for i, fit in enumerate(updated):
                old[rows[early], columns[early]] = effective[0, i, early]
                after_grouped[:, i] = _table(_with_values(fit, old), *span)
        # Each fit's own impacts on both scales, to which its weights must add up.
        self._of_revisions = after_revisions - before
        self._of_detailed = after_revisions - after_grouped
        self._of_updates = after - after_revisions if is_new.any() else 0 * after

        self._means = after[0]

        self.before = (average(shares, before[0]) - self._mean) / self._scale
        self.after = (average(shares, after[0]) - self._mean) / self._scale
        self.of_revisions = average(shares, self._of_revisions[0]) / self._scale
        self.of_grouped = average(shares, after_grouped[0] - before[0]) / self._scale
        self.of_detailed = average(shares, self._of_detailed[0]) / self._scale
        self.of_updates = average(shares, self._of_updates[0]) / self._scale

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if (
            "_updated" not in state
        ):  # released pickles have one for each fit, and an average of them
            parts = state.get("_parts", [self])
            vintages = [part.previous for part in parts], [part.updated for part in parts]
            shares, units = state.get("_shares", np.ones(1)), (self._mean, self._scale)
            self.__dict__ = vars(Impacts(*vintages, shares, self.span, self.details_start, units))

    @property
    def dates(self) -> pd.Index:
        """The labels of the periods compared."""
        return continued_index(self.updated.sample.panel.index, self.span[1])[self.span[0] :]

    def _tables(self, vintage: Sequence[Fit]) -> Floats:
        return np.stack([_table(fit, *self.span) for fit in vintage], axis=1)

    def _slopes(self, i: int) -> Floats:
        """Return how fast the estimates of a fit move with those on its scale."""
        link, means = self._updated[i].sample.link, self._means[i]
        return np.ones(means.shape) if link is None else 1 / link.slope(means)

    def _changes(
        self, rows: Positions, columns: Positions, before: Floats, after: Floats
    ) -> Changes:
        """Average values that are by scale, fit and cell."""
        mean, scale = self._mean[columns], self._scale[columns]
        sizes, own_sizes = after - before
        before, after = ((average(self._shares, x[0]) - mean) / scale for x in (before, after))
        size = average(self._shares, sizes) / scale
        return Changes(rows, columns, before, after, size, own_sizes.T)

    def update_weights(self, impacted: Positions) -> Floats:
        """Return the impact of a unit of news, by update, impact date and impacted series."""
        return self._weights(self._updated, self.updates, self._of_updates, impacted)

    def revision_weights(self, impacted: Positions) -> Floats:
        """Return the same for the detailed revisions."""
        return self._weights(self._previous, self.detailed, self._of_detailed, impacted)

    def _weights(
        self, vintage: Sequence[Fit], cells: Changes, totals: Floats, impacted: Positions
    ) -> Floats:
        """Return each cell's average impact over its average news, so that the details add up."""
        start, stop = self.span
        count = len(cells) * (stop - start) * len(impacted)
        require_memory(2 * 8 * count, f"A table of {count:,} weights", ASK_FOR_LESS)
        if not len(cells):
            return np.empty((0, stop - start, len(impacted)))
        hidden = self.updated.sample.n_presample
        size = cells.size * self._scale[cells.columns]
        found: Any = None
        for i, (share, fit) in enumerate(zip(self._shares, vintage, strict=True)):
            scale, own_size = fit.sample.scale, cells.own_sizes[:, i]
            total = totals[:, i][..., impacted]
            responses = Responses(fit.posterior, slice(hidden + start, hidden + stop), impacted)
            weights = responses.to_cells(hidden + cells.rows, cells.columns)
            weights[fit.sample.wild[hidden + cells.rows, cells.columns]] = 0
            weights[:, np.isnan(total[0])] = np.nan  # rows that end no period of a series
            weights *= scale[impacted]
            weights /= scale[cells.columns, None, None]
            if fit.setup.structure.is_filtered or fit.sample.link:
                _in_data_units(
                    fit, weights, own_size, total, self._slopes(i)[:, impacted], impacted
                )
            ratio = np.divide(own_size, size, np.ones(len(size)), where=size != 0)
            weights *= (share * ratio * self._scale[cells.columns])[:, None, None]
            found = weights if found is None else np.add(found, weights, out=found)
        return np.asarray(np.divide(found, self._scale[impacted], out=found))

    def by_series(self, impacted: int) -> Floats:
        """Return the impacts (2, p) of each series' news and revisions on one in the first row."""
        found = np.zeros((len(self._shares), 2, len(self._scale)))
        hidden = self.updated.sample.n_presample
        row = slice(hidden + self.span[0], hidden + self.span[0] + 1)
        kinds = (
            (self._updated, self.updates, self._of_updates),
            (self._previous, self.revisions, self._of_revisions),
        )
        for kind, (vintage, cells, totals) in enumerate(kinds):
            series = np.unique(cells.columns)
            for i, fit in enumerate(vintage):
                impacts, scale = found[i, kind], fit.sample.scale
                moves = np.zeros(fit.posterior.data.values.shape)
                sizes = cells.own_sizes[:, i] / scale[cells.columns]
                moves[hidden + cells.rows, cells.columns] = sizes
                moves[fit.sample.wild] = 0
                responses = Responses(fit.posterior, row, np.array([impacted]))
                impacts[series] = responses.to_series(moves, series).ravel() * scale[impacted]
                total, slopes = totals[:, i, 0, [impacted]], self._slopes(i)[0, [impacted]]
                _in_data_units(
                    fit, impacts[:, None, None], np.ones(len(scale)), total, slopes, impacted
                )
        return np.asarray(average(self._shares, found) / self._scale[impacted])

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

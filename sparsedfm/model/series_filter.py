"""The linear filter between each series x and its innovations y, which the groups describe.

Its stages are those of the own dynamics and then the own lags, y[t] = u[t] - Σ φ[l] u[t - l].
A series' lags count its own periods.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sparsedfm._kernels.lags import run_stages
from sparsedfm._support.arrays import Flags, Floats, Positions
from sparsedfm.model.errors.group import SeriesGroup
from sparsedfm.model.parameters import Parameters
from sparsedfm.model.structure import Structure

_LONG_AGO = -(2**30)
_LEADING_LAGS = 24


def own_rows(group: SeriesGroup, start: int, stop: int) -> slice | Positions:
    """Return where a group's periods end, among some rows."""
    if group.aggregation.spacing == 1:
        return slice(0, stop - start)
    return np.flatnonzero(group.aggregation.due(start, stop))


def own_cells(group: SeriesGroup, start: int, stop: int) -> Any:
    """Return the index of a group's periods and series, in an array of some rows."""
    rows = own_rows(group, start, stop)
    return (rows, group.columns) if isinstance(rows, slice) else np.ix_(rows, group.positions)


@dataclass(frozen=True, eq=False)
class SeriesFilter:
    """It acts on arrays (rows, series, ...) of consecutive rows, with 0 before them."""

    structure: Structure
    terms: Positions  # (count, 4), as `run_stages` takes them
    coefficients: Floats  # (count, p)
    starts: Positions  # (stages, p), in a series' own periods

    @classmethod
    def of(
        cls, structure: Structure, parameters: Parameters, first: Positions | None = None
    ) -> "SeriesFilter":
        """Return a model's filter. Unit roots take as given the periods from each `first` on."""
        return cls.build(structure, parameters.lag_coefficients, parameters.gains, first)

    @classmethod
    def build(
        cls,
        structure: Structure,
        phi: Floats | None,
        gains: Floats | None = None,
        first: Positions | None = None,
    ) -> "SeriesFilter":
        p = structure.k_series
        terms, coefficients = [], []
        starts: list[Positions] = []
        given = np.zeros(p, np.intp)
        for kind, columns in structure.own_parts:
            series = structure.members[kind]
            for stage in kind.stages(*(() if gains is None else gains[series, columns].T)):
                for on_output, by_lag in enumerate((stage.ar, stage.ma)):
                    for lag, values in by_lag.items():
                        terms.append((len(starts), lag, on_output, on_output * stage.has_unit_root))
                        coefficients.append(np.zeros(p))
                        coefficients[-1][series] = values
                starts.append(np.full(p, _LONG_AGO, np.intp))
                if stage.has_unit_root and first is not None:
                    given[series] += 1
                    starts[-1][series] = (first + given)[series]
        if phi is not None and structure.own_lags:
            terms += [(len(starts), lag, 0, 0) for lag in structure.own_lags]
            coefficients += list(phi.T)
            starts.append(np.full(p, _LONG_AGO, np.intp))
        return cls(
            structure,
            np.array(terms, np.intp).reshape(-1, 4),
            np.array(coefficients).reshape(-1, p),
            np.array(starts, np.intp).reshape(-1, p),
        )

    @property
    def lags(self) -> Positions:
        return self.terms[:, 1]

    @cached_property
    def steady(self) -> "SeriesFilter":
        """The same long after any start."""
        return replace(self, starts=np.full_like(self.starts, _LONG_AGO))

    def _complete(self, x: Floats, y: Floats, known: Any, series: Any) -> tuple[Floats, Floats]:
        """Run on the own periods of some series, in place if the arrays are contiguous."""
        if not (x.size and self.terms.size):
            return (np.where(known, x, y),) * 2
        x, y = np.ascontiguousarray(x), np.ascontiguousarray(y)
        width = x[0].size
        paths = width // x.shape[1]
        flags = np.ascontiguousarray(known) if np.ndim(known) else np.full((1, width), known)
        run_stages(
            x.reshape(-1, width),
            y.reshape(-1, width),
            flags.view(np.uint8),
            self.terms,
            self.coefficients[:, series].repeat(paths, axis=1),
            self.starts[:, series].repeat(paths, axis=1),
        )
        return x, y

    def complete(
        self, x: Floats, y: Floats, known: Flags | bool, start: int = 0
    ) -> tuple[Floats, Floats]:
        """Return both from x where `known` and y elsewhere. The arrays may be overwritten."""
        groups = self.structure.groups
        if len(groups) == 1 or not self.terms.size:
            return self._complete(x, y, known, slice(None))
        x = np.where(known, x, y)  # for the rows that end no period
        y = x.copy()
        for group in groups:
            cells = own_cells(group, start, start + len(x))
            own = known if isinstance(known, bool) else known[cells]
            x[cells], y[cells] = self._complete(x[cells], y[cells], own, group.columns)
        return x, y

    def add(self, values: Floats, start: int = 0, known: Flags | bool = False) -> Floats:
        """Return x from values that are y, apart from the `known` cells. They are overwritten."""
        return self.complete(values, values.copy(), known, start)[0] if self.terms.size else values

    def subtract(self, values: Floats) -> Floats:
        """Return y from x, for rows from 0 on."""
        return self.complete(np.require(values, requirements="W"), np.empty(values.shape), True)[1]

    def transposed(self, values: Floats) -> Floats:
        """Apply the transpose of a steady `subtract`, which is the same backwards in time."""
        found = values.copy()
        for group in self.structure.groups:
            cells = own_cells(group, 0, len(values))
            backwards = values[cells][::-1].copy()
            found[cells] = self._complete(backwards, backwards.copy(), True, group.columns)[1][::-1]
        return found

    def part(self, values: Floats) -> Floats:
        """Return what the earlier values predict of each."""
        return values - self.subtract(values)

    def respond(self, innovations: Floats, series: Any) -> Floats:
        """Return some series' x from y (periods, series, ...), which is overwritten."""
        return self.steady._complete(np.empty(innovations.shape), innovations, False, series)[0]

    def memory(self, periods: int, series: Any = slice(None)) -> Floats:
        """Return the effects (periods, series) of one innovation."""
        impulse = np.zeros((periods, self.structure.k_series))[:, series]
        impulse[:1] = 1
        return self.respond(impulse, series)

    @cached_property
    def leading(self) -> "SeriesFilter":
        """One stage of plain lags: this filter if it is one, and else its largest weights."""
        if not self.structure.own:
            return self
        impulse = np.zeros((2 * self.lags.max() + _LEADING_LAGS, self.structure.k_series))
        impulse[0] = 1
        weights = -self.steady._complete(impulse, impulse.copy(), True, slice(None))[1][1:]
        sizes = np.abs(weights).max(axis=1)
        kept = np.sort(np.argsort(-sizes)[: np.count_nonzero(sizes > 1e-3)][:_LEADING_LAGS])
        terms = np.zeros((len(kept), 4), np.intp)
        terms[:, 1] = kept + 1
        return SeriesFilter(self.structure, terms, weights[kept], self.steady.starts[:1])

    @cached_property
    def squared(self) -> "SeriesFilter":
        """The filter that carries variances, if the lags' errors are taken to be uncorrelated."""
        squares = self.leading.coefficients**2
        if self.structure.own:  # near two unit roots, variances would grow exponentially
            squares /= squares.sum(axis=0).clip(min=1)
        return replace(self.leading, coefficients=squares)

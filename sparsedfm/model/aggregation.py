"""How a series relates to the periods of the factors."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from sparsedfm._support.arrays import Flags, Floats, Positions


@dataclass(frozen=True)
class Aggregation:
    """A series is Σ weights[j] z[t - j] of a path z, and has a value in every `spacing`-th row."""

    weights: tuple[float, ...] = (1.0,)  # newest first
    spacing: float = 1
    origin: int = 0  # a row in which a value stands

    @property
    def lags(self) -> int:
        """The number of periods of factors that the state must hold."""
        return len(self.weights)

    @property
    def lead(self) -> int:
        """The number of periods before row 0 that the series depends on."""
        return len(self.weights) - 1

    @property
    def run_up(self) -> int:
        """The number of those periods that the smoother must pass through, as empty rows."""
        return 0

    @property
    def overlaps(self) -> bool:
        """Whether a value depends on the series' previous period too."""
        return self.lags > self.spacing

    @property
    def variance_ratio(self) -> float:
        """The variance of the aggregate of white noise with variance 1."""
        return float(np.dot(self.weights, self.weights))

    @property
    def path_scale(self) -> float:
        """What turns z into the series' units, in which growth rates add up over a period."""
        return self.spacing

    def period_start(self, row: int) -> int:
        """Return the first row of its own period that the value in a row depends on."""
        return row + 1 - int(self.spacing)

    def shifted(self, rows: int) -> Self:
        """Return the same for rows that start so many periods earlier."""
        return replace(self, origin=self.origin + rows)

    def due(self, start: int, stop: int) -> Flags:
        """Flag the rows in which a value stands."""
        return np.asarray((np.arange(start, stop) - self.origin) % self.spacing == 0)

    def defined(self, start: int, stop: int) -> Flags:
        """Flag the rows in which the aggregate means something."""
        return np.ones(stop - start, dtype=bool)

    def apply(self, path: Floats, start: int, stop: int) -> Floats:
        """Return rows `start` to `stop` - 1, of a path that ends there and is 0 before it."""
        n = stop - start
        if not self.lead:
            return path[len(path) - n :]
        path = _tail(path, n + self.lead)
        return np.asarray(sum(w * path[j : j + n] for j, w in enumerate(self.weights[::-1])))

    def matrix(self, start: int, stop: int) -> sparse.csr_array:
        """Return `apply` as a matrix, for a path from row `start` - `lead` on."""
        shape = (stop - start, stop - start + self.lead)
        return sparse.csr_array(sparse.diags(self.weights[::-1], range(self.lags), shape))

    def summing(self, r: int, size: int) -> Floats:
        """Return the matrix (r, size) that aggregates the first entries of a state."""
        return np.pad(np.kron(self.weights, np.eye(r)), ((0, 0), (0, size - r * self.lags)))


EVERY_PERIOD = Aggregation()


def quarterly_growth(first_due: int) -> Aggregation:
    """Return Mariano and Murasawa's weights, which turn monthly growth into quarterly."""
    return Aggregation((1.0, 2.0, 3.0, 2.0, 1.0), 3, first_due)


# For row k, from 0, of a period of n rows: its weight in that period's value, and in the next's.
# Growth is the change in the period's mean level, if the path is the change in the level.
KINDS: dict[str, Callable[[Positions, Positions], tuple[Floats, ...]]] = {
    "growth": lambda k, n: (1 - k / n, k / n),
    "sum": lambda k, n: (n / n,),
    "mean": lambda k, n: (1 / n,),
    "last": lambda k, n: ((k == n - 1) * 1.0,),
}


@dataclass(frozen=True, kw_only=True)
class CalendarAggregation(Aggregation):
    """Weights that follow the real lengths of periods. The state holds running sums, not lags."""

    kind: str
    # For a range of rows: each one's place in its period, from 0, and that period's length.
    places: Callable[[int, int], tuple[Positions, Positions]]

    def _places(self, start: int, stop: int) -> tuple[Positions, Positions]:
        return self.places(int(start - self.origin), int(stop - self.origin))

    def row_weights(self, start: int, stop: int) -> Floats:
        """Return each row's weight in its own period's value, and in any later one's."""
        return np.column_stack(KINDS[self.kind](*self._places(start, stop)))

    @property
    def overlaps(self) -> bool:
        return self.kind == "growth"

    @property
    def k_sums(self) -> int:
        """The number of running sums of each factor."""
        return (self.kind != "last") + self.overlaps

    @property
    def lead(self) -> int:
        return self.lead_at(0)

    run_up = lead

    @property
    def path_scale(self) -> float:
        return 1.0

    def period_start(self, row: int) -> int:
        return row - int(self._places(row, row + 1)[0][0]) if self.k_sums else row

    @property
    def variance_ratio(self) -> float:
        return float(np.square(self.row_weights(0, round(12 * self.spacing))).sum() / 12)

    def lead_at(self, row: int) -> int:
        """Return how many rows before this one its period's value depends on."""
        first = self.period_start(row)
        # The first row of the previous period has no weight in a growth rate.
        return row - (self.period_start(first - 1) + 1 if self.overlaps else first)

    def due(self, start: int, stop: int) -> Flags:
        place, length = self._places(start, stop)
        return np.asarray(place == length - 1)

    defined = due

    def matrix(self, start: int, stop: int) -> sparse.csr_array:
        first = start - self.lead_at(start)
        weights, due = self.row_weights(first, stop), self.due(first, stop)
        ends = np.r_[first + np.flatnonzero(due), stop, stop] - start
        rows = ends[(due.cumsum() - due)[:, None] + np.arange(weights.shape[1])]
        kept = (rows >= 0) & (rows < stop - start)
        entries = weights[kept], (rows[kept], np.nonzero(kept)[0])
        return sparse.csr_array(entries, shape=(stop - start, stop - first))

    def apply(self, path: Floats, start: int, stop: int) -> Floats:
        matrix = self.matrix(start, stop)
        summed = matrix @ _tail(path, matrix.shape[1]).reshape(matrix.shape[1], -1)
        return np.asarray(summed.reshape(stop - start, *path.shape[1:]))


def _tail(path: Floats, length: int) -> Floats:
    missing = np.zeros((max(length - len(path), 0), *path.shape[1:]))
    return np.concatenate([missing, path[-length:]])

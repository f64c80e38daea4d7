"""How a series relates to the periods of the factors."""

from dataclasses import dataclass

import numpy as np

from sparsedfm._support.arrays import Flags, Floats


@dataclass(frozen=True)
class Aggregation:
    """A series is Σ weights[j] z[t - j] of a path z, and has a value in every `spacing`-th row."""

    weights: tuple[float, ...] = (1.0,)  # newest first
    spacing: float = 1
    first_due: int = 0

    @property
    def lags(self) -> int:
        """The number of periods of factors that the state must hold."""
        return len(self.weights)

    @property
    def lead(self) -> int:
        """The number of periods before row 0 that the series depends on."""
        return len(self.weights) - 1

    @property
    def variance_ratio(self) -> float:
        """The variance of the aggregate of white noise with variance 1."""
        return float(np.dot(self.weights, self.weights))

    def due(self, start: int, stop: int) -> Flags:
        """Flag the rows in which a value stands."""
        return np.asarray((np.arange(start, stop) - self.first_due) % self.spacing == 0)

    def apply(self, path: Floats, start: int, stop: int) -> Floats:
        """Return rows `start` to `stop` - 1, of a path that ends there and is 0 before it."""
        n = stop - start
        if not self.lead:
            return path[len(path) - n :]
        missing = np.zeros((max(n + self.lead - len(path), 0), *path.shape[1:]))
        path = np.concatenate([missing, path[-(n + self.lead) :]])
        return np.asarray(sum(w * path[j : j + n] for j, w in enumerate(self.weights[::-1])))

    def summing(self, r: int, size: int) -> Floats:
        """Return the matrix (r, size) that aggregates the first entries of a state."""
        return np.pad(np.kron(self.weights, np.eye(r)), ((0, 0), (0, size - r * self.lags)))


EVERY_PERIOD = Aggregation()


def quarterly_growth(first_due: int) -> Aggregation:
    """Return Mariano and Murasawa's weights, which turn monthly growth into quarterly."""
    return Aggregation((1.0, 2.0, 3.0, 2.0, 1.0), 3, first_due)

"""The logarithms and square roots that stand between the data and the model's scale."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from sparsedfm._support.arrays import Flags, Floats

_NODES = 24
_ORDINARY = 4.0  # scales, beyond which no error is stretched to a size that was never seen
_EVERY = slice(None)


class Errors(NamedTuple):
    """The distribution of each series' standardised errors, on a few points."""

    nodes: Floats  # (count, p)
    weights: Floats  # (count, p)
    largest: Floats  # (p,), on the model's scale

    @classmethod
    def normal(cls, k_series: int) -> "Errors":
        nodes, weights = special.roots_hermitenorm(_NODES)
        every = np.ones(k_series)
        return cls(np.outer(nodes, every), np.outer(weights / weights.sum(), every), np.inf * every)

    @classmethod
    def past(cls, errors: Floats, scales: Floats) -> "Errors":
        """Summarise errors (n, p), with gaps, by the means of bins that thin to the tails."""
        ordered = np.sort(errors / scales, axis=0)
        counts = np.count_nonzero(~np.isnan(ordered), axis=0)
        shares = np.r_[0, special.ndtr(np.linspace(-3.3, 3.3, _NODES - 1)), 1]
        edges = np.rint(np.outer(shares, counts)).astype(np.intp)
        sums = np.pad(np.nan_to_num(ordered).cumsum(axis=0), ((1, 0), (0, 0)))
        sizes = np.diff(edges, axis=0)
        nodes = np.diff(np.take_along_axis(sums, edges, axis=0), axis=0) / sizes.clip(min=1)
        found = cls(nodes, sizes / counts.clip(min=1), np.fmax.reduce(np.abs(errors), initial=0))
        usual = cls.normal(len(counts))
        return cls(*(np.where(counts < _NODES, *pair) for pair in zip(usual, found, strict=True)))


def _root(x: Floats) -> Floats:
    return np.asarray(np.sign(x) * np.sqrt(np.abs(x)))


@dataclass(frozen=True, eq=False)
class Link:
    """A rising map for each series. Arrays have the series last, or hold cells of some `series`.

    A root keeps the sign. Below a positive knee, a logarithm goes on as a root, so that both take
    any number.
    """

    is_log: Flags
    is_root: Flags
    knees: Floats
    is_bounded: Flags  # at zero, from below

    def forward(self, x: Floats, series: Any = _EVERY) -> Floats:
        knees = self.knees[series]
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.where(x >= knees, np.log(x), np.log(knees) + 2 * (_root(x / knees) - 1))
        return np.where(self.is_log[series], logs, np.where(self.is_root[series], _root(x), x))

    def inverse(self, z: Floats, series: Any = _EVERY) -> Floats:
        """Return values that may still be below the bound."""
        knees = self.knees[series]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            root = 1 + (z - np.log(knees)) / 2
            levels = np.where(root >= 1, np.exp(z), knees * root * np.abs(root))
        return np.where(self.is_log[series], levels, np.where(self.is_root[series], z * abs(z), z))

    def slope(self, x: Floats, series: Any = _EVERY) -> Floats:
        """Return the derivative of `forward`."""
        knees, size = self.knees[series], np.abs(x).clip(min=1e-200)
        with np.errstate(divide="ignore"):
            logs = np.where(x >= knees, 1 / size, 1 / np.sqrt(size * knees))
        return np.where(
            self.is_log[series], logs, np.where(self.is_root[series], size**-0.5 / 2, 1)
        )

    def bounded(self, x: Floats) -> Floats:
        return np.maximum(x, np.where(self.is_bounded, 0, -np.inf))

    def moments(
        self, centres: Floats, scales: Floats, variances: Floats, errors: Errors
    ) -> tuple[Floats, Floats]:
        """Return the means and variances in the data's units, from those on the model's scale."""
        linked = np.flatnonzero(self.is_log | self.is_root)
        z, scale = centres[:, linked], scales[:, linked]
        limit = np.maximum(errors.largest[linked], _ORDINARY * scale)
        # The square of a root's error is what gives a count near zero its mean.
        is_squared = (self.is_root & self.is_bounded)[linked]
        z = np.where(is_squared, z.clip(min=0), z)
        middle = self.inverse(z, linked)
        first, second = np.zeros((2, *z.shape))
        for node, weight in zip(errors.nodes[:, linked], errors.weights[:, linked], strict=True):
            x = self.inverse(z + (scale * node).clip(-limit, limit), linked)
            shift = np.where(is_squared, np.abs(x), x) - middle
            first += weight * shift
            second += weight * shift**2
        means, variances = centres.copy(), variances.copy()
        means[:, linked] = middle + first
        variances[:, linked] = (second - first**2).clip(min=0)
        return self.bounded(means), variances

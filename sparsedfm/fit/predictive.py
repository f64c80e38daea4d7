"""The distribution of predicted series: a mixture, with a component for each fit.

Every mean, variance, interval, p-value and total that a prediction reports is read from here.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special, stats

from sparsedfm._support.arrays import Flags, Floats
from sparsedfm.fit.fit import Fit
from sparsedfm.fit.joint_forecast import JointForecast
from sparsedfm.fit.links import Link
from sparsedfm.fit.members import average

_MOST_STEPS = 100  # enough for bisection alone
# Newton's error after a step is about the square of the step, which is in the members' scales.
_LAST_STEP = 1e-6
_LEAST_SCALE = 1e-100


@dataclass(frozen=True, eq=False)
class Component:
    """One fit's predictions by row and series: Gaussian, or Student's t if there are `df`.

    That holds on the model's scale. With a `link`, `moments` are those in the data's units.
    """

    centre: Floats
    squared_scale: Floats
    df: float | None = None
    joint: JointForecast | None = None  # only forecasts have one
    link: Link | None = None
    moments: tuple[Floats, Floats] | None = None

    @classmethod
    def of(
        cls, fit: Fit, centre: Floats, squared_scale: Floats, joint: JointForecast | None = None
    ) -> "Component":
        """Return that of some series in the data's units."""
        plain = cls(centre, squared_scale, fit.options.df, joint)
        if (link := fit.sample.link) is None:
            return plain
        scales = np.sqrt(squared_scale.clip(min=0))
        moments = link.moments(centre, scales, plain.variance, fit.past_errors)
        return replace(plain, link=link, moments=moments)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"joint": None}  # which holds the whole fit

    @property
    def mean(self) -> Floats:
        return self.centre if self.moments is None else self.moments[0]

    @property
    def variance(self) -> Floats:
        return self.as_variance(self.squared_scale) if self.moments is None else self.moments[1]

    @property
    def stretch(self) -> Floats:
        """What turns an error on the model's scale into one as large as in the data's units."""
        plain = self.as_variance(self.squared_scale)
        return np.sqrt(np.divide(self.variance, plain, out=np.ones(plain.shape), where=plain > 0))

    def fix(self, rows: slice, values: Floats) -> None:
        """Make certain, in place, the cells of some rows in which `values` are not NaN."""
        known = ~np.isnan(values)
        linked = values if self.link is None else self.link.forward(values)
        np.copyto(self.centre[rows], linked, where=known)
        self.squared_scale[rows][known] = 0
        if self.moments is not None:
            np.copyto(self.mean[rows], values, where=known)
            self.variance[rows][known] = 0

    def as_variance(self, squared_scale: Floats) -> Floats:
        return squared_scale / (1 - 2 / (self.df or np.inf))

    def require_joint(self, method: str) -> JointForecast:
        if self.joint is None:
            raise ValueError(
                f"{method} needs the joint distribution of the series, which nowcasts, totals, "
                f"get_prediction and pickled forecasts lack. Use get_forecast(...).{method}(...)."
            )
        return self.joint

    def totals(self, weights: Floats) -> "Component":
        """Return the sums with `weights` (series, totals), which are NaN where a term is."""
        mean = np.nan_to_num(self.mean) @ weights
        squared_scale = self.require_joint("combine").total_variances(weights, self.stretch)
        undefined = np.isnan(self.mean) @ (weights != 0)
        mean[undefined] = squared_scale[undefined] = np.nan
        return Component(mean, squared_scale, self.df)

    def bounds(self, alpha: float) -> Floats:
        """Return the lower bounds and the upper ones side by side, with no working copy."""
        bounds = np.empty((len(self.mean), 2 * self.mean.shape[1]))
        lower, upper = np.hsplit(bounds, 2)
        margin = np.sqrt(self.squared_scale.clip(min=0, out=upper), out=upper)
        margin *= stats.t.isf(alpha / 2, self.df) if self.df else stats.norm.isf(alpha / 2)
        np.subtract(self.centre, margin, out=lower)
        upper += self.centre
        if self.link is not None:
            for side in (lower, upper):
                found = self.link.bounded(self.link.inverse(side))
                side[:] = np.where(self.squared_scale > 0, found, self.mean)
        return bounds


class Predictive:
    """Components, each of which is right with its weight's probability, which may be by cell."""

    def __init__(self, components: Sequence[Component], weights: Floats) -> None:
        self.components = components
        self.weights = weights
        self._dfs = [part.df or np.inf for part in components]
        self._is_mixture = len(components) > 1
        means = [part.mean for part in components]
        self.mean = average(weights, means) if self._is_mixture else means[0]

    @property
    def _by_cell(self) -> Floats:
        weights = self.weights[:, None, None] if self.weights.ndim == 1 else self.weights
        return np.broadcast_to(weights, (len(weights), *self.mean.shape))

    def variance(self) -> Floats:
        parts = self.components
        if not self._is_mixture:
            return parts[0].variance
        squares = [one.variance + (one.mean - self.mean) ** 2 for one in parts]
        return average(self.weights, squares)

    def cov(self, row: int) -> Floats:
        """Return the covariance between the series in one row."""
        total: Any = 0.0
        for weight, part in zip(self.weights, self.components, strict=True):
            cov = part.as_variance(part.require_joint("cov").cov(row))
            if part.link is not None:
                cov *= np.outer(*2 * [part.stretch[row]])
            if not self._is_mixture:
                return cov
            shift = part.mean[row] - self.mean[row]
            total += weight * (cov + np.outer(shift, shift))
        return np.asarray(total)

    def totals(self, weights: Floats) -> "Predictive":
        return Predictive([part.totals(weights) for part in self.components], self.weights)

    def tails(self, value: Floats) -> tuple[Floats, Floats]:
        """Return the probabilities below some values, and those above them."""
        centres, scales = self._centres_and_scales(...)
        values = self._linked(np.broadcast_to(value, self.mean.shape), slice(None))
        with np.errstate(divide="ignore", invalid="ignore"):  # a nowcast's observed cells
            z = (values - centres) / scales
        below, above = ((self._by_cell * _cdf(self._dfs, side)).sum(axis=0) for side in (z, -z))
        return below, above

    def bounds(self, alpha: float) -> Floats:
        """Return the quantiles at `alpha` / 2, and beside them those at 1 - `alpha` / 2."""
        if not self._is_mixture:
            return self.components[0].bounds(alpha)
        uncertain = self.variance() > 0
        sides = []
        for sign in (1, -1):
            side = self.mean.copy()
            side[uncertain] = self._quantiles(alpha / 2, sign, uncertain)
            link = self.components[0].link  # the members share their bounds
            sides.append(side if link is None else link.bounded(side))
        return np.hstack(sides)

    def _linked(self, x: Floats, series: Any) -> Floats:
        """Return values on each component's scale."""
        return np.array([p.link.forward(x, series) if p.link else x for p in self.components])

    def _centres_and_scales(self, cells: Any) -> tuple[Floats, Floats]:
        """Return them by component and cell."""
        squares = np.array([part.squared_scale[cells] for part in self.components])
        centres = np.array([part.centre[cells] for part in self.components])
        least = _LEAST_SCALE if self._is_mixture else 0
        return centres, np.sqrt(squares.clip(min=0)).clip(min=least)

    def _quantiles(self, level: float, sign: int, wanted: Flags) -> Floats:
        """Return the values with `level` below them, or for a `sign` of -1 above them.

        Newton's method runs within a bracket that starts at the members' own quantiles.
        """
        centres, scales = self._centres_and_scales(wanted)
        series, weights = np.nonzero(wanted)[1], self._by_cell[:, wanted]
        links = [part.link for part in self.components]
        own = centres + sign * scales * special.stdtrit(self._dfs, level)[:, None]
        own = np.array([k.inverse(z, series) if k else z for k, z in zip(links, own, strict=True)])
        low, high, found = own.min(axis=0), own.max(axis=0), average(weights, own)
        cells = np.flatnonzero(low < high)
        for _ in range(_MOST_STEPS):
            if not cells.size:
                break
            x, scale = found[cells], scales[:, cells]
            z = sign * (self._linked(x, series[cells]) - centres[:, cells]) / scale
            for own_scale, link in zip(scale, links, strict=True):
                own_scale /= link.slope(x, series[cells]) if link else 1
            excess = sign * ((weights[:, cells] * _cdf(self._dfs, z)).sum(axis=0) - level)
            low[cells[excess <= 0]], high[cells[excess >= 0]] = x[excess <= 0], x[excess >= 0]
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                step = excess / (weights[:, cells] * _density(self._dfs, z) / scale).sum(axis=0)
            is_last = np.abs(step) <= _LAST_STEP * scale.min(axis=0)
            inside = is_last | ((low[cells] < x - step) & (x - step < high[cells]))
            found[cells] = np.where(inside, x - step, (low[cells] + high[cells]) / 2)
            cells = cells[~is_last & (found[cells] != x)]
        return found


def _cdf(dfs: Sequence[float], z: Floats) -> Floats:
    rows = zip(dfs, z, strict=True)
    return np.array([special.ndtr(x) if df == np.inf else special.stdtr(df, x) for df, x in rows])


def _density(dfs: Sequence[float], z: Floats) -> Floats:
    # scipy.stats would spend longer on checking the arguments than on the whole search.
    return np.array(
        [
            np.exp(-x * x / 2) / np.sqrt(2 * np.pi)
            if df == np.inf
            else (1 + x * x / df) ** (-(df + 1) / 2) / (np.sqrt(df) * special.beta(0.5, df / 2))
            for df, x in zip(dfs, z, strict=True)
        ]
    )

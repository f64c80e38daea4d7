"""The Kalman filter and smoother of a state. Nothing else reads the kernel's buffers."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from sparsedfm._kernels.smoother import Smoother
from sparsedfm._support.arrays import Floats, Positions
from sparsedfm.model.parameters import square_root

InformationSet: TypeAlias = Literal["predicted", "filtered", "smoothed"]


@dataclass(slots=True)
class StateEquation:
    """The first r of m entries follow a VAR. Any other is `decay` times a source, plus noise."""

    transition: Floats  # (r, r * q)
    factor_cov: Floats  # (r, r)
    decay: Floats  # (m,)
    noise: Floats  # (m,), variances
    first_mean: Floats  # (m,)
    first_cov: Floats  # (m, m)


class Links(NamedTuple):
    """By period, what makes some entries in the next: a source or -1, and a factor's weight."""

    source: Positions
    inflow: Floats


class States:
    """The moments of the states s[t], which each `run` overwrites.

    Periods of one pattern share their links (patterns, m) and their measurement equation.
    `inflow_from` (m,) says which factor flows into each entry.
    """

    def __init__(
        self, pattern: Positions, links: Links, inflow_from: Positions, k_rows: int, r: int
    ) -> None:
        self._pattern, self._links, self._inflow_from, self._r = pattern, links, inflow_from, r
        # NumPy's default integer is not always the kernel's: 1.26 on Windows has int32.
        pattern, source, inflow_from = (
            np.asarray(a, np.intp) for a in (pattern, links.source, inflow_from)
        )
        self._kernel = Smoother(pattern, source, links.inflow, inflow_from, k_rows, r)
        self._arrays = arrays = self._kernel.arrays
        self.smoothed = arrays["smoothed"]  # (n, m)
        self.deviance = arrays["deviance"]  # (n,), Σ log F + v² / F
        self.second = arrays["second"]  # (patterns, m, m), Σ E[s s']
        self.totals = arrays["totals"]  # (3, m, m), E[s s'] in all periods, the first and the last
        self.shock_scale = arrays["shock_scale"]  # (patterns,), an input that multiplies Q
        self.lagged = arrays["lagged"]  # (r, m), Σ E[f[t + 1] s[t]']

    def run(
        self,
        observed: tuple[Floats, Floats, Floats, Positions],
        equation: StateEquation,
        tolerance: float,
        reuse: bool,
    ) -> float:
        """Take the kernel's y, design, noise and count, and return the sum of `deviance`."""
        self._equation = equation
        return self._kernel.run(
            *observed,
            equation.transition,
            equation.factor_cov,
            equation.decay,
            equation.noise,
            equation.first_mean,
            equation.first_cov,
            tolerance,
            reuse,
        )

    def _forward(self, name: str, rows: slice | int) -> Floats:
        return self._arrays[name][self._arrays["forward_step"][1:][rows]]

    def _backward(self, name: str, rows: slice | int | Positions) -> Floats:
        return self._arrays[name][self._arrays["backward_step"][:-1][rows]]

    def _predicted_cov(self, rows: slice | int) -> Floats:
        return self._arrays["next_cov"][self._arrays["forward_step"][rows]]

    def _matrix(self, source: Positions, inflow: Floats) -> Floats:
        transition, matrix = self._equation.transition, np.zeros((len(source),) * 2)
        matrix[np.arange(len(source)), self._inflow_from] = inflow
        matrix[: self._r, : transition.shape[1]] = transition
        rows = self._r + np.flatnonzero(source[self._r :] >= 0)
        matrix[rows, source[rows]] = self._equation.decay[rows]
        return matrix

    def _step(self, period: int) -> Floats:
        return self._matrix(*(by_pattern[self._pattern[period]] for by_pattern in self._links))

    def moments(self, given: InformationSet, rows: slice) -> tuple[Floats, Floats]:
        """Return the means and covariances of some rows. "predicted" has one after the sample."""
        if given == "smoothed":
            return self.smoothed[rows], self._backward("smoothed_cov", rows)
        filtered, equation = self._arrays["filtered"], self._equation
        if given == "filtered":
            return filtered[rows], self._forward("filtered_cov", rows)
        earlier = np.arange(rows.start, rows.stop) - 1
        source, inflow = (by_pattern[self._pattern[earlier]] for by_pattern in self._links)
        r, width = equation.transition.shape
        means = np.take_along_axis(filtered[earlier], source.clip(min=0), axis=1)
        means *= (source >= 0) * equation.decay
        means += inflow * filtered[earlier][:, self._inflow_from]
        means[:, :r] = filtered[earlier, :width] @ equation.transition.T
        means[earlier < 0] = equation.first_mean
        return means, self._predicted_cov(rows)

    def smoothed_cov(self, periods: Positions, size: int) -> Floats:
        """Return the covariance of the first `size` entries in some periods, given all the data."""
        return self._arrays["smoothed_cov"][self._arrays["backward_step"][periods], :size, :size]

    def lag_cov(self) -> Floats:
        """Return Cov(f[t + 1], s[t]) given all the data, (n, r, m)."""
        return self._backward("lag_cov", slice(None))

    def transition_terms(self) -> tuple[Floats, Floats, Floats]:
        """Return the terms of the VAR's sums s00, s10 and s11, a row for each transition.

        Every period must be a pattern of its own.
        """
        means = self.smoothed
        r, width = self._equation.transition.shape
        cross = self.lag_cov()[:-1, :, :width] + means[1:, :r, None] * means[:-1, None, :width]
        return (
            self.second[:-1, :width, :width].reshape(-1, width * width),
            cross.reshape(-1, r * width),
            self.second[1:, :r, :r].reshape(-1, r * r),
        )

    def steps(self, links: Links) -> Iterator[Floats]:
        """Yield each period's transition matrix."""
        changes = np.r_[True, np.diff(np.hstack(links), axis=0).any(axis=1)]
        for changed, source, inflow in zip(changes, *links, strict=False):
            if changed:
                step = self._matrix(source, inflow)
            yield step

    def shock_root(self) -> Floats:
        """Return R (m, shocks), with R R' the covariance of the state's shocks."""
        r, noise = self._r, self._equation.noise
        root = np.diag(np.sqrt(noise))
        root[:r, :r] = square_root(self._equation.factor_cov)
        return root[:, (noise > 0) | (np.arange(len(noise)) < r)]

    def joint_cov(self, periods: Positions, readings: Floats) -> Floats:
        """Return the covariance of each reading (d, m) times its period's state, given all the
        data, and then of the first state after the sample."""
        (n, m), d = self.smoothed.shape, readings.shape[1]
        cov, carried = np.zeros((len(periods) * d + m,) * 2), np.empty((m, 0))
        first = periods[0] if len(periods) else n
        patterns = self._pattern[first:]
        links = Links(self._links.source[patterns], self._links.inflow[patterns])
        for t, step in enumerate(self.steps(links), first):
            size, later = carried.shape[1], carried
            carried = carried - self._forward("gain", t).T @ (
                self._forward("whitened", t) @ carried
            )
            if t in periods:
                own, reading = slice(size, size + d), readings[size // d]
                later = later - self._predicted_cov(t) @ (self._backward("curvature", t) @ later)
                cov[own, :size] = reading @ later
                cov[own, own] = reading @ self._backward("smoothed_cov", t) @ reading.T
                carried = np.hstack([carried, self._forward("filtered_cov", t) @ reading.T])
            carried = step @ carried
        cov[-m:] = np.hstack([carried, self._predicted_cov(n)])
        return np.tril(cov) + np.tril(cov, -1).T

    def project(self, links: Links) -> tuple[Floats, Floats]:
        """Return the means and covariances after the sample, from each period's links."""
        n, root = len(self.smoothed), self.shock_root()
        (mean,), (cov,) = self.moments("predicted", slice(n, n + 1))
        noise = root @ root.T
        means, covs = np.empty(links.source.shape), np.empty((len(links.source), *cov.shape))
        for t, step in enumerate(self.steps(links)):
            means[t], covs[t] = mean, cov
            mean, cov = step @ mean, step @ cov @ step.T + noise
        return means, covs

    def earlier_factors(
        self, given: InformationSet, periods: Positions, anchors: Positions, size: int
    ) -> tuple[Floats, Floats, Floats]:
        """For pairs t ≥ s, by t, return E f[s], Var f[s] and Cov(s[t, :size], f[s]) as known at t.

        This is the fixed-point smoother. With "smoothed", only the last is given all the data.
        """
        r, m, count = self._r, self.smoothed.shape[1], len(periods)
        found = np.empty((count, r)), np.empty((count, r, r)), np.empty((count, size, r))
        mean, cov, cross = np.empty((0, r)), np.empty((0, r, r)), np.empty((0, m, r))
        for t, pairs, kept, opened in _by_period(periods, anchors):
            before = mean, cov, cross = mean[kept], cov[kept], self._step(t - 1) @ cross[kept]
            response = self._forward("whitened", t) @ cross
            mean = mean + self._arrays["errors"][t] @ response
            cov = cov - response.transpose(0, 2, 1) @ response
            cross = cross - self._forward("gain", t).T @ response
            if len(opened) > len(kept):
                filtered = self._forward("filtered_cov", t)
                mean = np.concatenate([mean, self._arrays["filtered"][None, t, :r]])
                cov = np.concatenate([cov, filtered[None, :r, :r]])
                cross = np.concatenate([cross, filtered[None, :, :r]])
            wanted = np.searchsorted(opened, anchors[pairs])
            then = [x[wanted] for x in ((mean, cov, cross) if given == "filtered" else before)]
            found[0][pairs], found[1][pairs], found[2][pairs] = then[0], then[1], then[2][:, :size]
            if given == "smoothed":
                learnt = self._predicted_cov(t)[:size] @ self._backward("curvature", t)
                found[2][pairs] -= learnt @ then[2]
        return found

    def later_factors(self, periods: Positions, anchors: Positions) -> Floats:
        """For pairs t < u, latest t first, return Cov(f[t], f[u]) given all the data."""
        r, m, last = self._r, self.smoothed.shape[1], len(self.smoothed) - 1
        crosses, carried = np.empty((len(periods), r, r)), np.empty((0, m, r))
        for from_end, pairs, kept, opened in _by_period(last - periods, last - anchors):
            t = last - from_end
            carried = self._step(t).T @ carried[kept]
            wanted = np.searchsorted(opened, last - anchors[pairs])
            crosses[pairs] = self._forward("filtered_cov", t)[:r] @ carried[wanted]
            carried -= self._forward("whitened", t).T @ (self._forward("gain", t) @ carried)
            if len(opened) > len(kept):
                learnt = self._backward("curvature", t) @ self._predicted_cov(t)[:, :r]
                carried = np.concatenate([carried, (np.eye(m, r) - learnt)[None]])
        return crosses


def _by_period(
    periods: Positions, anchors: Positions
) -> Iterator[tuple[int, slice, Positions, Positions]]:
    """Walk pairs sorted by period. Yield each period in which an anchor is open, its pairs, the
    positions of the anchors that stay open, and the open anchors."""
    last_use = np.full(periods.max() + 1, -1)
    np.maximum.at(last_use, anchors, periods)
    bounds = np.searchsorted(periods, np.arange(len(last_use) + 1))
    opened = np.empty(0, dtype=np.intp)
    for t in range(int(anchors.min()), len(last_use)):
        kept = np.flatnonzero(last_use[opened] >= t)
        opened = np.append(opened[kept], t) if last_use[t] >= t else opened[kept]
        if len(opened):
            yield t, slice(bounds[t], bounds[t + 1]), kept, opened


def quadratic_forms(covs: Floats, rows: Floats) -> Floats:
    """Return ``rows[i] @ covs[t] @ rows[i]`` by t and i."""
    products = (rows[:, :, None] * rows[:, None, :]).reshape(len(rows), -1)
    return covs.reshape(-1, products.shape[1]) @ products.T

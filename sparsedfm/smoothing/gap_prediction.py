"""Predictions of series with AR(1) errors.

Given the factors, an error depends only on its series' nearest observations, at s before and u
after. So x[t] = a x[s] + b x[u] + λ' (f[t] − a f[s] − b f[u]) + noise, and all that is needed
beyond the smoother's output is the covariance between the factors of those periods.
"""

from collections.abc import Iterator

import numpy as np

from sparsedfm._support.arrays import Floats, Positions, chunks
from sparsedfm.components.parameters import InformationSet, Parameters
from sparsedfm.smoothing.expectation import Expectation


def quadratic_forms(covs: Floats, rows: Floats) -> Floats:
    """Return ``rows[i] @ covs[t] @ rows[i]`` by t and i."""
    products = (rows[:, :, None] * rows[:, None, :]).reshape(len(rows), -1)
    return covs.reshape(-1, products.shape[1]) @ products.T


def state_moments(
    step: Expectation, parameters: Parameters, information_set: InformationSet, rows: slice
) -> tuple[Floats, Floats]:
    """Return the means and covariances of the whole state, after `step` has run."""
    arrays, layout = step.smoother.arrays, step.layout
    forward = arrays["forward_step"]
    if information_set == "smoothed":
        return arrays["smoothed"][rows], arrays["smoothed_cov"][arrays["backward_step"][rows]]
    if information_set == "filtered":
        return arrays["filtered"][rows], arrays["filtered_cov"][forward[1:][rows]]
    filtered, (r, width) = arrays["filtered"], parameters.transition.shape
    source = layout.source[layout.pattern]
    following = np.take_along_axis(filtered, source.clip(min=0), axis=1)
    following *= (source >= 0) * layout.error_dynamics(parameters)[0]
    following[:, :r] = filtered[:, :width] @ parameters.transition.T
    means = np.vstack([layout.first_state(parameters)[0], following])
    return means[rows], arrays["next_cov"][forward[rows]]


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


def _earlier_factors(
    step: Expectation,
    parameters: Parameters,
    information_set: InformationSet,
    periods: Positions,
    anchors: Positions,
) -> tuple[Floats, Floats, Floats]:
    """For pairs t > s, return the mean and covariance of f[s] and Cov(f[t], f[s]), as known at t.

    This is the fixed-point smoother. Only the last is given all the data if "smoothed".
    """
    arrays, r, m = step.smoother.arrays, step.k_factors, step.layout.size
    forward, backward = arrays["forward_step"], arrays["backward_step"]
    means, covs, crosses = np.empty((len(periods), r)), *np.empty((2, len(periods), r, r))
    mean, cov, cross = np.empty((0, r)), np.empty((0, r, r)), np.empty((0, m, r))
    for t, pairs, kept, opened in _by_period(periods, anchors):
        mean, cov = mean[kept], cov[kept]
        cross = step.layout.transition(parameters, t - 1) @ cross[kept]
        wanted = np.searchsorted(opened, anchors[pairs])
        means[pairs], covs[pairs], crosses[pairs] = mean[wanted], cov[wanted], cross[wanted, :r]
        if information_set == "smoothed":
            learnt = arrays["next_cov"][forward[t], :r] @ arrays["curvature"][backward[t]]
            crosses[pairs] -= learnt @ cross[wanted]
        response = arrays["whitened"][forward[t + 1]] @ cross
        mean = mean + arrays["errors"][t] @ response
        cov = cov - response.transpose(0, 2, 1) @ response
        cross = cross - arrays["gain"][forward[t + 1]].T @ response
        if information_set == "filtered":
            means[pairs], covs[pairs], crosses[pairs] = mean[wanted], cov[wanted], cross[wanted, :r]
        if len(opened) > len(kept):
            filtered = arrays["filtered_cov"][forward[t + 1]]
            mean = np.concatenate([mean, arrays["filtered"][None, t, :r]])
            cov = np.concatenate([cov, filtered[None, :r, :r]])
            cross = np.concatenate([cross, filtered[None, :, :r]])
    return means, covs, crosses


def _later_factors(
    step: Expectation, parameters: Parameters, periods: Positions, anchors: Positions
) -> Floats:
    """For pairs t < u, latest t first, return Cov(f[t], f[u]) given all the data."""
    arrays, r, m = step.smoother.arrays, step.k_factors, step.layout.size
    forward, backward, last = (
        arrays["forward_step"],
        arrays["backward_step"],
        len(arrays["errors"]) - 1,
    )
    crosses, carried = np.empty((len(periods), r, r)), np.empty((0, m, r))
    for from_end, pairs, kept, opened in _by_period(last - periods, last - anchors):
        t = last - from_end
        carried = step.layout.transition(parameters, t).T @ carried[kept]
        wanted = np.searchsorted(opened, last - anchors[pairs])
        crosses[pairs] = arrays["filtered_cov"][forward[t + 1], :r] @ carried[wanted]
        carried -= arrays["whitened"][forward[t + 1]].T @ (arrays["gain"][forward[t + 1]] @ carried)
        if len(opened) > len(kept):
            learnt = arrays["curvature"][backward[t]] @ arrays["next_cov"][forward[t], :, :r]
            carried = np.concatenate([carried, (np.eye(m, r) - learnt)[None]])
    return crosses


def _distinct_pairs(
    first: Positions, second: Positions, n: int
) -> tuple[Positions, Positions, Positions]:
    keys, which = np.unique(first * n + second, return_inverse=True)
    return *np.divmod(keys, n), which


def _cell_forms(matrices: Floats, which: Positions, rows: Floats) -> Floats:
    forms = np.empty(len(which))
    for cells in chunks(len(which), matrices[0].size):
        forms[cells] = np.einsum("cj,cjk,ck->c", rows[cells], matrices[which[cells]], rows[cells])
    return forms


class Neighbours:
    """The cells of some rows that lean on an observation other than the one just before."""

    def __init__(
        self,
        step: Expectation,
        parameters: Parameters,
        information_set: InformationSet,
        rows: slice,
    ) -> None:
        assert parameters.persistence is not None
        observed = step.monthly.data.observed
        n, self.rows = len(observed), rows
        clock = np.arange(n, dtype=np.int32)[:, None]
        latest = np.maximum.accumulate(np.where(observed, clock, -1), axis=0)
        if information_set == "predicted":
            latest = np.vstack([np.full_like(latest[:1], -1), latest[:-1]])
            self.known = (latest[rows] == clock[rows] - 1) & (latest[rows] >= 0)
        else:
            self.known = observed[rows]
        self.cells = row, self.series = np.nonzero(~self.known)
        self.periods = t = rows.start + row
        s, u = latest[t, self.series].astype(np.intp), np.full(len(t), n)
        if information_set == "smoothed":
            later = np.minimum.accumulate(np.where(observed, clock, n)[::-1], axis=0)[::-1]
            u = later[t, self.series].astype(np.intp)
        self.has_before, self.has_after = s >= 0, u < n
        self.before, self.after = s.clip(min=0), u.clip(max=n - 1)

        rho = parameters.persistence[self.series]
        behind, ahead = rho ** (t - s) * self.has_before, rho ** (u - t) * self.has_after
        share = 1 / (1 - (behind * ahead) ** 2)
        self.a, self.b = behind * (1 - ahead**2) * share, ahead * (1 - behind**2) * share
        stationary = parameters.variances[self.series] / (1 - rho**2)
        self.noise = stationary * (1 - behind**2) * (1 - ahead**2) * share

    def smoothed_means(self, step: Expectation, parameters: Parameters) -> Floats:
        """Return the rows' means given all the data."""
        values, factors = (
            step.monthly.data.values,
            step.smoother.arrays["smoothed"][:, : step.k_factors],
        )
        mean, filled = values[self.rows].copy(), np.zeros(len(self.series))
        loadings = parameters.loadings[self.series]
        for weight, periods in ((-1.0, self.periods), (self.a, self.before), (self.b, self.after)):
            filled += weight * (
                values[periods, self.series] - (factors[periods] * loadings).sum(axis=1)
            )
        mean[self.cells] = filled
        return mean


def predict_persistent(
    step: Expectation,
    parameters: Parameters,
    information_set: InformationSet,
    rows: slice,
    states: tuple[Floats, Floats],
) -> tuple[Floats, Floats]:
    """Return the monthly series' means and variances, from the `state_moments` of those rows."""
    assert parameters.persistence is not None
    values, r = step.monthly.data.values, step.k_factors
    (n, p), (means, covs) = values.shape, states
    near = Neighbours(step, parameters, information_set, rows)
    loadings, rho = parameters.loadings[:p], parameters.persistence[:p]
    if information_set == "predicted":
        design = np.hstack([loadings, -rho[:, None] * loadings])
        mean = means[:, : 2 * r] @ design.T + rho * values[np.arange(rows.start, rows.stop) - 1]
        variance = quadratic_forms(covs[:, : 2 * r, : 2 * r], design) + parameters.variances[:p]
    else:
        mean, variance = values[rows].copy(), np.zeros(near.known.shape)
    if not len(near.series):
        return mean, variance

    row, t, cell_rows = near.cells[0], near.periods, loadings[near.series]
    centre = (means[row, :r] * cell_rows).sum(axis=1)
    spread = near.noise + _cell_forms(covs[:, :r, :r], row, cell_rows)
    arrays, smoothed = step.smoother.arrays, information_set == "smoothed"
    smoothed_covs = arrays["smoothed_cov"][:, :r, :r]
    if (on := near.has_before).any():
        a, s, lam = near.a[on], near.before[on], cell_rows[on]
        periods, anchors, which = _distinct_pairs(t[on], s, n)
        then, then_covs, crosses = _earlier_factors(
            step, parameters, information_set, periods, anchors
        )
        if smoothed:
            then_covs = smoothed_covs[arrays["backward_step"][anchors]]
        centre[on] += a * (values[s, near.series[on]] - (then[which] * lam).sum(axis=1))
        spread[on] += a * (
            a * _cell_forms(then_covs, which, lam) - 2 * _cell_forms(crosses, which, lam)
        )
    if (on := near.has_after).any():
        b, u, lam = near.b[on], near.after[on], cell_rows[on]
        earlier = np.r_[t[on], np.where(near.has_before, near.before, t)[on]]
        from_end, anchors, which = _distinct_pairs(n - 1 - earlier, np.tile(u, 2), n)
        crosses = _later_factors(step, parameters, n - 1 - from_end, anchors)
        with_now, with_before = (_cell_forms(crosses, half, lam) for half in np.split(which, 2))
        own = _cell_forms(smoothed_covs, arrays["backward_step"][u], lam)
        spread[on] += b * (b * own - 2 * with_now + 2 * near.a[on] * with_before)
    mean[near.cells], variance[near.cells] = centre, spread
    return near.smoothed_means(step, parameters) if smoothed else mean, variance

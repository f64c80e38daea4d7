"""Series at lower frequencies, against the joint Gaussian of all cells."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

from sparsedfm.data.panel import as_panel
from sparsedfm.inference.posterior import Posterior
from sparsedfm.inference.responses import Responses
from sparsedfm.inference.smoother import Smoother
from sparsedfm.model.dynamics import Dynamics
from sparsedfm.model.observations import Observations
from sparsedfm.model.structure import Structure, series_groups
from sparsedfm.time.calendars import LowerFrequency
from tests.oracles import random_parameters, state_prior

EXACT = {"atol": 1e-8, "rtol": 1e-8}
KINDS = ("growth", "sum", "mean", "last")
# The frequency of the rows, and lower ones as pandas and as we name them.
CALENDARS = [
    ("W-SAT", {"M": ("M", 1, 0), "Q": ("M", 3, 0)}),
    ("B", {"W-WED": ("D", 7, 0), "M": ("M", 1, 0)}),
    ("ME", {"Q-JAN": ("M", 3, 1), "Y-MAR": ("M", 12, 3)}),
]
EARLIER, N, AHEAD = 50, 30, 6


def weights(dates, freq, kind):
    """Return the matrix from the path to each period's value, in the period's last row."""
    periods, matrix = dates.to_period(freq), np.zeros((len(dates), len(dates)))
    level = np.tril(np.ones_like(matrix))
    for period in periods.unique()[2:-1]:
        now, before = periods == period, periods == period - 1
        last = np.flatnonzero(now)[-1]
        matrix[last] = {
            "growth": level[now].mean(axis=0) - level[before].mean(axis=0),
            "sum": now,
            "mean": now / now.sum(),
            "last": np.arange(len(dates)) == last,
        }[kind]
    return matrix


def case(calendar, seed):
    (freq, lower), rng = CALENDARS[calendar], np.random.default_rng(seed)
    dates = pd.date_range(end=f"2020-0{3 + seed}-28", periods=EARLIER + N + 40, freq=freq)
    series = [*product(lower, KINDS), (next(iter(lower)), "growth")]  # the last is out of order
    p, r, size = 3 + len(series), 2, len(dates)
    parameters = random_parameters(rng, p, r, 1 + seed % 2)
    rho = np.r_[rng.uniform(-0.8, 0.8, 3) * (seed > 0), np.zeros(p - 3)]
    parameters = replace(parameters, persistence=rho) if seed else parameters

    m, rows = parameters.transition.shape[1], slice(EARLIER, EARLIER + N + AHEAD)
    factor_cov = state_prior(parameters, size)[1].reshape(size, m, size, m)[:, :r, :, :r]
    sums = np.array([np.eye(size)] * 3 + [weights(dates, *one) for one in series])[:, rows]
    design = np.einsum("its,ik->tisk", sums, parameters.loadings).reshape(-1, size * r)
    cov = design @ factor_cov.reshape(size * r, -1) @ design.T
    for i in range(p):
        own = linalg.toeplitz(rho[i] ** np.arange(N + AHEAD)) / (1 - rho[i] ** 2)
        cov[i::p, i::p] += parameters.variances[i] * own
    due = sums.any(axis=2).T
    values = rng.multivariate_normal(np.zeros(len(cov)), cov).reshape(-1, p)[:N]
    values[~due[:N] | (rng.random((N, p)) < 0.2)] = np.nan

    panel = as_panel(pd.DataFrame(values, dates[rows][:N]))
    panel = replace(panel, lower=tuple(LowerFrequency(*lower[f], kind) for f, kind in series))
    assert (panel.due(0, N + AHEAD) == due).all()
    groups = series_groups(panel.aggregations(), autoregressive=seed > 0)
    data = Observations.from_values(values, np.zeros(p), np.ones(p))
    return Structure(Dynamics(r, parameters.factor_order), groups), parameters, data, cov, due


@pytest.mark.parametrize(("calendar", "seed"), list(product(range(3), range(3))))
def test_likelihood_predictions_and_responses(calendar, seed):
    structure, parameters, data, cov, due = case(calendar, seed)
    ours, p = Posterior(structure, parameters, data), data.k_series
    cells, seen = data.values.ravel(), np.flatnonzero(data.observed)
    llf = stats.multivariate_normal.logpdf(cells[seen], cov=cov[np.ix_(seen, seen)])
    assert_allclose([ours.llf, ours.llf_obs.sum()], llf, **EXACT)

    def given(rows):
        known = seen[seen < rows * p]
        gain = np.linalg.solve(cov[np.ix_(known, known)], cov[known]).T
        variance = cov.diagonal() - np.einsum("ij,ji->i", gain, cov[known])
        return (gain @ cells[known]).reshape(-1, p), variance.reshape(-1, p), gain

    unknown = due & ~np.pad(data.observed, ((0, AHEAD), (0, 0)))
    smoothed, predicted = (ours.series(0, N + AHEAD, kind) for kind in ("smoothed", "predicted"))
    for j in range(2):
        assert_allclose(smoothed[j][unknown], given(N)[j][unknown], **EXACT)
        for t in range(N):
            assert_allclose(predicted[j][t, due[t]], given(t)[j][t, due[t]], **EXACT)
    responses = Responses(ours, slice(0, N + AHEAD)).to_cells(*np.divmod(seen, p))
    assert_allclose(responses[:, unknown], given(N)[2][unknown.ravel()].T, **EXACT)


@pytest.mark.parametrize(("calendar", "seed"), list(product(range(3), range(2))))
def test_the_sums_give_the_likelihoods_gradient_in_the_loadings(calendar, seed):
    structure, parameters, data, _, _ = case(calendar, seed)
    smoother = Smoother(structure, data)
    moments = smoother.moments(parameters, smoother.run(parameters))
    pull = moments.cross - np.einsum("ijk,ik->ij", moments.gram, parameters.loadings)
    squares = smoother.residual_squares(parameters, moments)
    common = structure.common(moments.factors, parameters.loadings, 0, N)
    assert_allclose(squares, ((data.values - common)[data.observed] ** 2).sum(), **EXACT)

    step = 1e-6 * np.random.default_rng(seed).standard_normal(pull.shape)
    up, down = (
        smoother.run(replace(parameters, loadings=parameters.loadings + s)) for s in (step, -step)
    )
    assert_allclose((pull / parameters.variances[:, None] * step).sum(), (up - down) / 2, rtol=1e-5)

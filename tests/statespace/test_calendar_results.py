"""The results of models with `endog_mixed`, against the joint Gaussian and statsmodels."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sparsedfm import SparseDFM
from tests.statespace.calendars import CASES, A, case, conditional

EXACT = {"atol": 1e-7, "rtol": 1e-7}
every_case = pytest.mark.parametrize(
    ("name", "ar1"), [*((name, False) for name in CASES), ("monthly", True), ("weekly", True)]
)


def split(found, row):
    """Return the arguments for the data before a row, and for those from it on."""
    day = pd.Period(found.endog.index[row - 1], "D")

    def part(later):
        def cut(frame):
            return frame[(frame.index.asfreq("D") > day) == later]

        items = found.arguments.items()
        lower = {k: [*map(cut, v)] if isinstance(v, list) else cut(v) for k, v in items}
        return {"endog": found.endog[row:] if later else found.endog[:row], **lower}

    return part(False), part(True)


@every_case
def test_likelihood_nowcasts_and_intervals(name, ar1):
    found = case(name, ar1)
    res, cells = found.results, found.data.to_numpy().ravel()
    seen = ~np.isnan(cells)
    root = stats.Covariance.from_cholesky(np.linalg.cholesky(found.cov[np.ix_(seen, seen)]))
    stock, nowcast = res.model.ssm.smooth(), res.get_nowcast()
    llf = stats.multivariate_normal.logpdf(cells[seen], found.mean[seen], root)
    assert_allclose([res.llf, stock.llf], llf, atol=1e-7, rtol=0)
    mean, variance, _ = conditional(found, found.data)
    assert_allclose(nowcast.predicted_mean[: len(mean)], mean, **EXACT)
    assert_allclose(nowcast.var_pred_mean[: len(mean)], variance, **EXACT)

    n, design = res.nobs, stock.design
    gaps = found.due[:n] & found.data[:n].isna().to_numpy()
    signal = np.einsum("imt,mt->ti", design, stock.smoothed_state) + stock.obs_intercept.T
    spread = np.einsum("imt,mkt,ikt->ti", design, stock.smoothed_state_cov, design)
    assert_allclose(signal[gaps], mean[:n][gaps], **EXACT)
    assert_allclose((spread + stock.obs_cov[..., 0].diagonal())[gaps], variance[:n][gaps], **EXACT)
    ours = res.filter_results
    assert_allclose(ours.forecasts.T[found.due[:n]], stock.forecasts.T[found.due[:n]], **EXACT)
    assert_allclose(ours.smoothed_state, stock.smoothed_state[: ours.k_states], **EXACT)
    assert_allclose(ours.design, design[:, : ours.k_states])


@every_case
def test_news(name, ar1):
    found = case(name, ar1)
    res, (n, p) = found.results, found.data.shape
    before = split(found, row := res.nobs - 6)[0]
    before["endog"] = before["endog"] + np.eye(row, 3, 3 - row)  # revised later
    old = res.apply(**before)
    old_data = pd.DataFrame(old.model.endog, found.data.index[: old.nobs]).reindex(found.data.index)
    news = old.news(res, start=row - 2, end=n - 1, revisions_details_start=True)
    (first, _, _), (second, _, gain) = conditional(found, old_data), conditional(found, found.data)
    unknown = (found.due & found.data.isna().to_numpy())[row - 2 :]
    total = (news.update_impacts + news.revision_impacts).to_numpy()
    assert_allclose(total[unknown], (second - first)[row - 2 :][unknown], **EXACT)
    cells = news.updates_iloc.to_numpy() @ [p, 1]
    gain = gain[:, np.searchsorted(np.flatnonzero(found.data.notna()), cells)]
    weights = news.weights.to_numpy()[:, unknown.ravel()]
    assert_allclose(weights.T, gain[(row - 2) * p :][unknown.ravel()], **EXACT)

    target = found.data.columns[-4]
    news = old.news(res, start=row - 2, end=n - 1, impacted_variable=["x0", target])
    assert news.impacts.notna().all(axis=None)
    summed = news.details_by_impact["impact"].groupby(level=[0, 1]).sum()
    assert_allclose(summed, news.impacts["impact of news"][summed.index], **EXACT)
    assert "nan" not in str(news.summary(include_details_tables=True)).lower()
    assert old.news(res, impacted_variable=target).total_impacts[target].notna().all()


@pytest.mark.parametrize("name", ["weekly", "weeks"])
@pytest.mark.parametrize("date", ["2019Q4", "2019-10-01", "2019-12-31", "2019-11", None])
def test_a_quarter_is_named_by_any_of_its_days(name, date):
    found = case(name)
    row = int((pd.PeriodIndex(found.endog.index, freq="W-SAT").end_time < "2019-11-16").sum())
    old = found.results.apply(**split(found, row)[0])
    (label,) = old.news(found.results, date, "sum_Q").row_labels
    assert label == found.endog.index[row + 6]  # the week to 28 December
    with pytest.raises(ValueError, match="No period of the impacted series ends"):
        old.news(found.results, row, "sum_Q")


@pytest.mark.parametrize("name", ["weekly", "monthly"])
@pytest.mark.parametrize("initial_state", ["stationary", "estimated"])
def test_extend_complex_steps_and_regressors(name, initial_state):
    found = case(name)
    first, second = split(found, row := found.results.nobs - 9)
    settings = {"initial_state": initial_state, "freq_seasonal": [{"period": 7.3, "harmonics": 1}]}
    model = SparseDFM(k_factors=2, aggregation=found.aggregation, **first, **settings)
    params = model.start_params + 0.1 * np.char.startswith(model.param_names, "initial.mean")
    res = model.smooth(params)
    whole, tail = res.append(**second), res.extend(**second)
    assert_allclose(tail.nowcast(), whole.nowcast()[row:], **EXACT)
    path = tail.disaggregate(target := found.data.columns[-4])
    assert_allclose(path, whole.disaggregate(target)[path.index], **EXACT)
    assert_allclose(
        tail.impulse_responses(20, anchor=2), whole.impulse_responses(20, anchor=row + 2)
    )
    assert_allclose(tail.simulate(20, rng=0), whole.simulate(20, anchor=row, rng=0), **EXACT)
    step = 1e-6 * np.random.default_rng(0).standard_normal(len(params))
    for one in (res, tail):
        assert_allclose(one.model.ssm.loglike(), one.llf, **EXACT)
        slope = (one.model.loglike(params + step) - one.model.loglike(params - step)) / 2
        exact = one.model.loglike(params + 1e-6j * step, complex_step=True).imag * 1e6
        assert_allclose(exact, slope, rtol=1e-4)


@pytest.mark.parametrize(("name", "ar1"), [("weekly", True), ("monthly", False)])
@pytest.mark.parametrize("conditioned", [True, False])
def test_simulations_have_the_models_moments(name, ar1, conditioned):
    found, row, n, paths = case(name, ar1), 21, 16, 1000
    res, known = found.results, found.data.copy()
    known.iloc[row * conditioned :] = np.nan
    mean, variance, _ = (x[row : row + n] for x in conditional(found, known))
    given = () if conditioned else (res.params,)
    drawn = (res if conditioned else res.model).simulate(
        *given, n, anchor=row, repetitions=paths, rng=0
    )
    scores = (drawn.to_numpy().reshape(n, -1, paths) - mean[..., None]) / variance[..., None] ** 0.5
    mixed = found.data.columns.isin(found.aggregation)
    assert (drawn.notna().to_numpy()[:, ::paths] == found.due[row : row + n])[:, mixed].all()
    scores = scores[found.due[row : row + n]]
    assert np.abs(scores.mean(axis=1)).max() < 4.5 / paths**0.5
    assert np.abs(scores.var(axis=1) - 1).max() < 4.5 * (2 / paths) ** 0.5


@pytest.mark.parametrize("row", [0, 7])
def test_impulse_responses_start_in_the_anchors_row(row):
    found, n = case("weekly"), 30
    factors = np.array([np.linalg.matrix_power(A, k)[:, 1] for k in range(n)])
    columns = slice(found.start + row, found.start + row + n)
    sums = np.array([x[row : row + n, columns] for x in found.sums.values()])
    expected = np.einsum("its,sk,ik->ti", sums, factors, found.loadings)
    for cumulative, values in ((False, expected), (True, expected.cumsum(axis=0))):
        ours = found.results.impulse_responses(n - 1, 1, cumulative=cumulative, anchor=row)
        assert_allclose(ours, np.where(found.due[row : row + n], values, np.nan), **EXACT)


def test_the_simulation_smoother_draws_from_the_smoothed_states():
    model, draws = case("weekly").results.model, []
    stock, smoother, rng = model.ssm.smooth(), model.simulation_smoother(), np.random.default_rng(0)
    sizes = {"measurement_disturbance": model.endog.size, "state_disturbance": 2 * model.nobs}
    for _ in range(200):
        sizes["initial_state"] = stock.k_states
        smoother.simulate(**{f"{k}_variates": rng.standard_normal(n) for k, n in sizes.items()})
        draws.append(smoother.simulated_state[:, 0].copy())
    variances = stock.smoothed_state_cov[..., 0].diagonal()
    squares = np.mean((draws - stock.smoothed_state[:, 0]) ** 2, axis=0)
    assert_allclose(squares, variances, rtol=4.5 * (2 / 200) ** 0.5, atol=1e-9)


@every_case
def test_the_path_aggregates_to_the_nowcasts(name, ar1):
    found = case(name, ar1)
    nowcast = found.results.nowcast()
    for series in found.data.columns[3:]:
        path, matrix = found.results.disaggregate(series), found.sums[series]
        assert path.index[-len(nowcast) :].equals(nowcast.index)
        values = path.reindex(found.rows).to_numpy()
        whole = matrix.any(axis=1) & ~matrix[:, np.isnan(values)].any(axis=1)
        summed = matrix @ np.nan_to_num(values) / (3 if series == "gdp" else 1)
        assert_allclose(summed[whole], nowcast[series][: len(whole)][whole], **EXACT)
        lost = found.data[series].notna() & ~whole
        assert lost.sum() <= 2 * (series == "gdp" or "growth" in series)
    with pytest.raises(ValueError, match="frequency of endog already"):
        found.results.disaggregate("x0")


def test_a_quarterly_path_is_the_models_own_monthly_value():
    found = case("monthly", True)
    res = found.results
    states, scale = res.model.ssm.smooth().smoothed_state, found.data["gdp"].std()
    monthly = found.loadings[3] @ states[:2] + scale * states[len(res.model.state_names) + 3]
    path = res.disaggregate("gdp")[found.endog.index]
    assert_allclose(path, 3 * monthly + found.data["gdp"].mean() / 3, **EXACT)

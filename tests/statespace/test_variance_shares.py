"""Shares of variance and of forecast errors, against explicit matrices, simulation and a VAR."""

import pickle
import tracemalloc
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import linalg
from statsmodels.tsa.vector_ar.var_model import FEVD, VARProcess

from sparsedfm import SparseDFM, load_model, save_model, simulate_panel
from sparsedfm.statespace.base.holders import fit_of
from tests.model.test_low_frequency import weights
from tests.statespace import calendars, lagged


@dataclass
class Oracle:
    """Values as sums of all the shocks in some rows, before which everything is zero."""

    results: object
    ends: pd.DatetimeIndex
    slower: dict  # the frequency and the aggregation, by series of endog_mixed

    def __post_init__(self):
        self.parameters = parameters = fit_of(self.results).parameters
        n, r = len(self.ends), parameters.k_factors
        by_lag = np.hsplit(parameters.transition, parameters.factor_order)
        var = np.eye(n * r) - sum(np.kron(np.eye(n, k=-j), a) for j, a in enumerate(by_lag, 1))
        shocks = np.kron(np.eye(n), np.linalg.cholesky(parameters.factor_cov))
        self.factors = np.linalg.solve(var, shocks).reshape(n, r, n * r)

    def series(self, i, count):
        """Return the last values' rows, and their weights on each factor's and the own shocks."""
        parameters, n, name = self.parameters, len(self.ends), self.results.model.endog_names[i]
        summing = on_errors = np.eye(n)
        if name in self.slower:
            summing = weights(self.ends, *self.slower[name])
        elif name == "gdp":
            five = sum(w * np.eye(n, k=-j) for j, w in enumerate([1, 2, 3, 2, 1]))
            summing = on_errors = five * np.asarray(self.ends.month % 3 == 0)[:, None]
        due = np.flatnonzero(summing.any(axis=1))
        lags = np.eye(len(due))
        for lag, phi in self.results.lag_coefficients.iloc[i].items():
            lags -= phi * np.eye(len(due), k=-lag)
        carried = np.linalg.inv(lags)[-count:]
        rho = 0.0 if parameters.persistence is None else parameters.persistence[i]
        errors = np.tril(linalg.toeplitz(rho ** np.arange(n))) * np.sqrt(parameters.variances[i])
        parts = np.tensordot(carried @ summing[due], self.factors, 1)
        parts *= parameters.loadings[i][:, None]
        return due[-count:], parts, carried @ on_errors[due] @ errors

    def shares(self, i, count=1):
        _, parts, own = self.series(i, count)
        found = np.r_[np.einsum("tks,ts->k", parts, parts.sum(axis=1)), np.sum(own**2)]
        return found / found.sum()

    def fevd(self, i, steps, count=1):
        found = 0
        for row, parts, own in zip(*self.series(i, count), strict=True):
            by_shock = np.column_stack([parts.sum(axis=0).reshape(len(own), -1), own])
            found += (by_shock[row::-1][:steps] ** 2).cumsum(axis=0)
        return found / found.sum(axis=1, keepdims=True)


def fitted(name):
    if name in lagged.CASES:
        return lagged.case(name).results
    data = simulate_panel(150, 8, 3, rng=1).data
    data = data.set_axis(pd.period_range("2000-01", periods=150, freq="M"))
    data = data.mask(np.random.default_rng(0).random(data.shape) < 0.1)
    gdp = data.pop("y8").rolling(3, min_periods=1).mean()[2::3].rename("gdp")
    arguments = {
        "order": {"factor_order": 3},
        "ar1": {"idiosyncratic_ar1": True, "endog_quarterly": gdp.set_axis(gdp.index.asfreq("Q"))},
        "blocks": {"independent_blocks": [["f1", "f3"], ["f2"]], "factor_order": 2},
        "first state": {"initial_state": "estimated"},
    }
    return SparseDFM(data, 3, **arguments[name]).fit(alpha=1.0, tolerance=1e-3)


@pytest.mark.parametrize("name", [*lagged.CASES, "order", "ar1", "blocks", "first state"])
def test_both_match_the_weights_on_every_shock(name):
    results = fitted(name)
    ends = pd.period_range("1980-01", periods=480, freq="M").end_time.normalize()
    oracle = Oracle(results, ends, {"sales": ("Q", "sum")})
    shares, fevd = results.variance_shares(), results.fevd(14)
    assert list(shares) == list(fevd) == [*results.model.factor_names, "own"]
    assert 0.05 < shares["own"].mean() < 0.95
    for i, series in enumerate(shares.index):
        assert_allclose(shares.loc[series], oracle.shares(i), atol=1e-8)
        assert_allclose(fevd.loc[series], oracle.fevd(i, 14), atol=1e-10)
    assert (shares.iloc[:, :-1] == 0).equals(results.loadings == 0)


@pytest.mark.parametrize("name", calendars.CASES)
def test_periods_of_unequal_length_give_their_average(name):
    results, (rows, lower, _) = calendars.case(name, True).results, calendars.CASES[name]
    rows = pd.period_range("2001-01-01", periods=620, freq="D" if name == "business" else rows.freq)
    ends = rows.end_time.normalize()
    ends = ends[ends.day_of_week < 5] if name == "business" else ends
    slower = {f"{kind}_{f}": (f, kind) for f in lower for kind in calendars.KINDS}
    oracle, shares, fevd = Oracle(results, ends, slower), results.variance_shares(), results.fevd(9)
    for i, series in enumerate(shares.index):
        # The oracle averages over another year, whose months have other numbers of rows.
        is_uneven = name in ("daily", "business", "weekly", "weeks") and series[-2:] in ("_M", "_Q")
        tolerance = 0.01 if is_uneven else 1e-8
        assert_allclose(shares.loc[series], oracle.shares(i, 12), atol=tolerance, err_msg=series)
        assert_allclose(fevd.loc[series], oracle.fevd(i, 9, 12), atol=tolerance, err_msg=series)


@pytest.mark.parametrize("kind", calendars.KINDS)
def test_own_lags_count_periods_of_unequal_length(kind):
    rows = pd.period_range("2001-01-01", periods=400, freq="W-SAT")
    ends, data = rows.end_time.normalize(), simulate_panel(400, 5, 2, rng=0).data.set_axis(rows)
    monthly = data.pop("y5").groupby(ends.to_period("M")).agg(kind.replace("growth", "mean"))[:-1]
    model = SparseDFM(data, 2, endog_mixed=monthly, aggregation=kind, lags=2)
    results = changed(model.fit(alpha=0), {"L1.y5": 0.8, "L2.y5": -0.2})
    oracle = Oracle(results, ends, {"y5": ("M", kind)})
    assert 0.1 < results.variance_shares().loc["y5", "own"] < 0.9
    assert_allclose(results.variance_shares().loc["y5"], oracle.shares(4, 12), atol=0.01)
    assert_allclose(results.fevd(30).loc["y5"], oracle.fevd(4, 30, 12), atol=0.01)


def test_the_own_share_is_that_of_a_long_simulation():
    results, n = lagged.case("lags").results, 60_000
    whole = results.simulate(n, rng=0)
    own = results.simulate(n, state_shocks=np.zeros((n, 2)), rng=1)
    assert_allclose(results.variance_shares()["own"], own.var() / whole.var(), rtol=0.04)


def test_the_shocks_are_those_of_impulse_responses_and_of_a_var():
    results = fitted("order")
    common = results.fevd(6).drop(columns="own")
    common = common.div(common.sum(axis=1), axis=0)
    squares = np.stack([results.impulse_responses(5, k, True) ** 2 for k in range(3)]).cumsum(1)
    assert_allclose(common, (squares / squares.sum(axis=0)).T.reshape(-1, 3), atol=1e-12)

    parameters, params = fit_of(results).parameters, results.params.copy()
    params[:9] = np.eye(3).ravel()  # the first three series are the factors plus errors
    found = results.model.smooth(params).fevd(6).drop(columns="own")[:18]
    var = VARProcess(np.array(np.hsplit(parameters.transition, 3)), None, parameters.factor_cov)
    var.model = type("Model", (), {"endog_names": list("abc")})
    var.irf = lambda var_decomp, periods: type("IRF", (), {"orth_irfs": var.orth_ma_rep(periods)})
    wanted = FEVD(var, periods=6).decomp.reshape(18, 3)
    assert_allclose(found.div(found.sum(axis=1), axis=0), wanted, atol=1e-12)


def test_with_independent_factors_long_horizons_give_the_variance_shares():
    results = SparseDFM(lagged.monthly_paths(), 2, lags=2, independent_blocks=True).fit(alpha=0)
    assert_allclose(results.fevd(300).xs(300, level="horizon"), results.variance_shares())


def changed(results, values):
    params = results.params.copy()
    params[list(values)] = list(values.values())
    return results.model.smooth(params)


def test_own_lags_near_a_unit_root_are_followed_to_their_end():
    results = SparseDFM(lagged.monthly_paths(), 1, lags=1).fit(alpha=0)
    phi, params = 0.9999, results.params
    a, loading = params["L1.f1->f1"], params["loading.f1->a"]
    common = loading**2 * params["cov.f1.f1"] / (1 - a**2) * (1 + a * phi) / (1 - a * phi)
    share = changed(results, {"L1.a": phi}).variance_shares().loc["a", "f1"]
    assert share == pytest.approx(common / (common + params["sigma2.a"]), rel=1e-8)
    for root in (1.0, 1.5):
        with pytest.raises(ValueError, match=r"own lags of 'b'.*fevd"):
            changed(results, {"L1.b": root}).variance_shares()


def test_an_unstable_var_has_shares_only_at_finite_horizons(data):
    results = SparseDFM(data, 2, initial_state="estimated").fit(method="pca")
    results = changed(results, {"L1.f1->f1": 1.5})
    with pytest.raises(ValueError, match=r"not stable.*fevd"):
        results.variance_shares()
    assert_allclose(results.fevd(20).sum(axis=1), 1)
    with pytest.raises(ValueError, match="explosive"):
        results.fevd(2000)
    assert "Correlation with" not in results.summary().as_text()


def test_they_need_no_data_and_do_not_depend_on_them(tmp_path):
    found = lagged.case("all")
    results = found.results
    save_model(results, tmp_path / "model.json")
    bare = pickle.loads(pickle.dumps(results))
    bare.remove_data()
    loaded = load_model(tmp_path / "model.json", **found.vintage(start=7))
    for other in (bare, loaded, results.extend(**found.vintage(lagged.N + 4, lagged.N))):
        assert_frame_equal(other.variance_shares(), results.variance_shares())
        assert_frame_equal(other.fevd(5), results.fevd(5))


def test_labels_follow_the_columns(data):
    columns = pd.MultiIndex.from_arrays([["a"] * data.shape[1], data.columns], names=["in", "id"])
    fevd = SparseDFM(data.set_axis(columns, axis=1), 2).fit(method="pca").fevd(2)
    assert fevd.index.names == ["in", "id", "horizon"]
    assert fevd.index[1] == (*columns[0], 2)
    plain = SparseDFM(data.to_numpy(), 2).fit(method="pca")
    assert_allclose(plain.fevd(2), fevd)
    assert plain.variance_shares().index.equals(plain.loadings.index)


@pytest.mark.parametrize("steps", [0, -1, 2.5, "2020"])
def test_steps_must_be_a_positive_count(results, steps):
    with pytest.raises((TypeError, ValueError), match="steps"):
        results.fevd(steps)


def test_nothing_is_square_in_the_series():
    data = np.random.default_rng(0).normal(size=(40, 4000))
    results = SparseDFM(data, 2, lags=1).fit(method="pca")
    tracemalloc.start()
    results.variance_shares(), results.fevd(4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 4000**2 / 4

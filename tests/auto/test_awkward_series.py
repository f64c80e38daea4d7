"""AutoDFM on series that can tell the factors nothing, and on wild new values."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import SpecificationWarning, ValueWarning

from sparsedfm import AutoDFM, SparseDFM, load_model, save_model, simulate_panel
from sparsedfm.fit.sample.units import Units

MONTHS = pd.period_range("2010-01", periods=104, freq="M")
PLAIN = simulate_panel(104, 6, 1, rng=0).data.set_axis(MONTHS).set_axis(list("abcdef"), axis=1)
TIME = np.arange(104.0)
AWKWARD = pd.DataFrame(
    {
        "constant": 7.1,
        "zero": 0.0,
        "empty": np.nan,
        "line": 3 + 2 * TIME,
        "one": np.where(TIME == 95, 4.0, np.nan),
        "three": np.where(TIME >= 93, TIME % 5 + 1, np.nan),
        "dead": PLAIN.a.where(TIME < 20) + TIME % 3,
        "blip": 1.0 * (TIME == 50),
        "last blip": 1.0 * (TIME == 95),
        "repeat": 1 + TIME % 12 % 5,
    },
    MONTHS,
)
FRAME = PLAIN.join(AWKWARD)


def fitted(endog, **arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return AutoDFM(endog, **arguments).fit()


def check_forecasts(results):
    found = results.get_forecast(3)
    mean, error = found.predicted_mean, found.se_mean
    exact = ["constant", "zero", "line"]
    assert_allclose(mean[exact], AWKWARD[exact][96:99], rtol=1e-12)
    assert (error[exact] == 0).all().all()
    assert mean["empty"].isna().all() and error["empty"].isna().all()
    assert_allclose(mean[["one", "three"]], [[4, 1]] * 3)
    assert (error[["one", "three"]] > 0).all().all()
    assert np.isfinite(mean.drop(columns="empty")).all().all()
    assert found.conf_int().isna().sum().sum() == 2 * 3


@pytest.fixture(scope="module")
def awkward():
    return fitted(FRAME[:96], target=["a", "constant"])


@pytest.fixture(scope="module")
def plain():
    return fitted(PLAIN[:96])


def test_awkward_series_have_their_own_forecasts(awkward):
    check_forecasts(awkward)
    assert "Left out:" not in str(awkward.summary())
    assert "'empty'" in str(awkward.best.summary())
    assert np.isnan(awkward.best.standardized_forecasts_error[FRAME.columns == "line"]).all()
    assert awkward.best.loadings.loc["line"].eq(0).all()


def test_an_empty_series_is_named_and_sparsedfm_refuses_it():
    frame = FRAME[["a", "b", "empty"]]
    with pytest.warns(SpecificationWarning, match="'empty'"):
        AutoDFM(frame)
    with pytest.raises(ValueError, match="no observations"):
        SparseDFM(frame)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize(
    ("code", "trend", "evolving"),
    [
        ("level", None, False),
        ("diff", None, True),
        ("log", "slope", True),
        ("sqrt", "level", False),
    ],
)
def test_every_kind_of_member_takes_them(code, trend, evolving, robust):
    p = FRAME.shape[1]
    trends = (trend,) * p if trend else ()
    units = Units((code,) * p, trends, knees=np.full(p, 0.5), nonnegative=np.zeros(p, bool))
    seasons = [{"period": 12, "evolving": evolving}]
    model = SparseDFM(FRAME[:96], 2, lags=2, transform=units, freq_seasonal=seasons)
    results = model.fit(alpha=0, robust=robust, tolerance=1e-3)
    check_forecasts(results)
    assert_allclose(results.forecast(8).repeat, FRAME.repeat[96:], rtol=1e-3)


def test_they_keep_their_columns_in_every_output(awkward, tmp_path):
    paths = awkward.simulate(3, anchor="end", rng=0)
    assert_allclose(paths[["constant", "line"]], FRAME[["constant", "line"]][96:99])
    assert paths["empty"].isna().all()
    assert awkward.nowcast().isna().any().to_dict() == {name: name == "empty" for name in FRAME}
    found = awkward.get_forecast(2)
    total = found.combine({"a": 1, "constant": 1})
    assert_allclose(np.ravel(total.se_mean), found.se_mean.a)
    scenario = awkward.forecast(2, given={"constant": [9.0], "empty": [1.0]})
    assert_allclose(scenario.a, found.predicted_mean.a)
    news = awkward.news(FRAME[:97], impact_date=97, impacted_variable="a")
    assert_allclose(news.details_by_impact.impact.sum(), news.total_impacts.a.iloc[0])
    save_model(awkward, tmp_path / "model.json")
    check_forecasts(load_model(tmp_path / "model.json", FRAME[:96]))
    check_forecasts(pickle.loads(pickle.dumps(awkward)))


def test_every_series_may_be_awkward(tmp_path):
    frame = AWKWARD[["constant", "zero", "empty", "line", "one", "three"]][:96]
    save_model(fitted(frame), tmp_path / "model.json")
    check_forecasts(load_model(tmp_path / "model.json", frame))


def test_a_panel_without_values_is_forecast_as_nan():
    assert fitted(AWKWARD[["empty"]]).forecast(2).isna().all().all()


@pytest.mark.parametrize("monthly", [["a", "b", "c"], ["constant"]])
def test_lower_frequencies_may_be_awkward(monthly):
    quarters = pd.period_range("2010Q1", periods=32, freq="Q")
    slow = {"flat": 2.0, "none": np.nan, "count": np.arange(32.0), "gdp": PLAIN.d[2:96:3].values}
    results = fitted(FRAME[monthly][:96], endog_quarterly=pd.DataFrame(slow, quarters))
    found = results.forecast(3).iloc[-1]
    assert_allclose(found[["flat", "none", "count"]], [2, np.nan, 32])
    assert np.isfinite(found.gdp)


def test_a_series_that_exog_explains_follows_it():
    exog = PLAIN[["f"]]
    results = fitted(PLAIN.assign(f=20 + 3 * exog.f)[:96], exog=exog[:96])
    found = results.get_forecast(8, exog=exog[96:])
    assert_allclose(found.predicted_mean.f, 20 + 3 * exog.f[96:], rtol=1e-7)
    assert (found.se_mean.f == 0).all()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_series_that_come_to_life_need_a_refit(awkward):
    later = FRAME[96:].assign(zero=PLAIN.a + 5, empty=PLAIN.b + 9)
    with pytest.warns(ValueWarning, match="'zero', 'empty', 'three'.*refit=True"):
        awkward.append(later)
    found = awkward.append(later, refit=True).get_forecast(1)
    assert (found.se_mean[["zero", "empty"]] > 0).all().all()
    assert abs(found.predicted_mean["empty"].iloc[0] - 9) < 3 * PLAIN.b.std()


def with_f(*values):
    frame = PLAIN[: 96 + len(values)].copy()
    frame.iloc[96:, -1] = values
    return frame


def test_a_wild_value_is_named_and_moves_nothing(plain, tmp_path):
    frame, expected = with_f(-9999), plain.apply(with_f(np.nan)).forecast(2)
    save_model(plain, tmp_path / "model.json")
    for carry in (
        lambda: plain.append(frame[96:]),
        lambda: plain.extend(frame[96:]),
        lambda: plain.apply(frame),
        lambda: load_model(tmp_path / "model.json", frame),
    ):
        with pytest.warns(ValueWarning, match="-9999 of 'f' in 2018-01"):
            results = pickle.loads(pickle.dumps(carry()))
        assert_allclose(results.forecast(2), expected)
        assert results.nowcast().f.iloc[-1] == -9999


@pytest.mark.filterwarnings("ignore:Discounted")
@pytest.mark.parametrize(
    ("before", "after"),
    [((), (99,)), ((99,), (1, 0)), ((1,), (99, 0)), ((99,), (99, 98)), ((99,), (99, 0))],
)
def test_news_adds_up_around_a_wild_value(plain, before, after):
    news = plain.apply(with_f(*before)).news(
        with_f(*after), impact_date=99, impacted_variable="a", revisions_details_start=True
    )
    impacts = news.weights.T @ news.news + news.revision_weights.T @ news.revisions
    assert_allclose(impacts.iloc[0], news.total_impacts.a.iloc[0], atol=1e-8)
    if not before:
        line = news.details_by_impact.xs("f", level="updated variable")
        assert line[["observed", "impact"]].to_numpy().tolist() == [[99, 0]]
        assert len(news.details_by_update) == 6
    assert len(news.revision_details_by_update) == len(news.revision_details_by_impact)
    assert len(news.revision_details_by_impact) == (before == (1,))
    assert "Impacts" in str(news.summary())


@pytest.mark.filterwarnings("error")
def test_a_crisis_and_a_confirmed_break_count_in_full(plain):
    crisis = PLAIN[:97].copy()
    crisis.iloc[-1] = -30 * PLAIN.std()
    for frame in (crisis, with_f(99, 98)):
        assert plain.apply(frame).best.llf_obs[96] < -50


def test_spikes_of_intermittent_and_skewed_series_are_not_wild():
    rng = np.random.default_rng(0)
    frame = PLAIN.assign(e=rng.lognormal(size=104), f=rng.poisson(3, 104) * (rng.random(104) < 0.1))
    results = fitted(frame[:96])
    for name in "ef":
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            results.append(frame[96:97].assign(**{name: 3 * frame[name].max()}))
        assert not said

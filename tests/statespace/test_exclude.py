"""`exclude`: the oracle is a fit on data with the spans blanked, applied to the whole data."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tools.sm_exceptions import ValueWarning

import sparsedfm
from sparsedfm import AutoDFM, SparseDFM

pytestmark = pytest.mark.filterwarnings(
    "ignore::statsmodels.tools.sm_exceptions.EstimationWarning",
    "ignore::statsmodels.tools.sm_exceptions.SpecificationWarning",
)
SPAN = ("2020-03", "2020-08")
QUICK = {"alpha": 0, "tolerance": 1e-4}


def economy():
    """One factor, and half a year in which two others move everything."""
    rng = np.random.default_rng(0)
    factor = np.convolve(rng.normal(size=99), [1, 0.6, 0.4, 0.2], "valid")
    values = np.outer(factor, rng.uniform(0.7, 1.3, 12)) + 0.6 * rng.normal(size=(96, 12))
    values[62:68] += 9 * rng.normal(size=(6, 2)) @ rng.normal(size=(2, 12))
    index = pd.period_range("2015-01", periods=96, freq="M")
    return pd.DataFrame(values, index, [f"x{j}" for j in range(12)])


def blank(frame, first=SPAN[0], last=SPAN[1]):
    frame = frame.copy()
    frame.loc[first:last] = np.nan
    return frame


DATA = economy()
SMALL = DATA.iloc[:, :6]
LEVELS = 100 * np.exp(SMALL.cumsum() / 100)


def assert_same(found, oracle, whole, **lower):
    assert_allclose(found.params, oracle.params, rtol=1e-7, atol=1e-9)
    assert_allclose(found.bse, oracle.bse, rtol=1e-6)
    applied = oracle.apply(whole, **lower)
    assert found.llf == pytest.approx(applied.llf) and found.llf != pytest.approx(oracle.llf)
    assert_allclose(found.get_forecast(3).conf_int(), applied.get_forecast(3).conf_int(), rtol=1e-6)


@pytest.mark.parametrize(
    ("data", "settings", "options"),
    [
        (SMALL, {"lags": 2, "variance_floor": "auto"}, {"robust": True}),
        (SMALL, {"idiosyncratic_ar1": True}, {"halflife": 30}),
        (SMALL, {"standardize": False}, {"method": "two_step"}),
        (SMALL, {"loading_mask": np.arange(6)[:, None] > 0}, {}),
        (LEVELS, {"transform": "logdiff"}, {}),
        (LEVELS, {"trend": "level", "freq_seasonal": [{"period": 4, "evolving": True}]}, {}),
    ],
)
def test_the_fit_is_that_of_the_blanked_data(data, settings, options):
    found = SparseDFM(data, 1, **settings).fit(exclude=[SPAN], **QUICK, **options)
    assert_same(found, SparseDFM(blank(data), 1, **settings).fit(**QUICK, **options), data)


def test_fixed_parameters_stay():
    held = {SparseDFM(SMALL, 1).param_names[0]: 0.5}
    found = SparseDFM(SMALL, 1).fit_constrained(held, exclude=SPAN, **QUICK)
    assert_same(found, SparseDFM(blank(SMALL), 1).fit_constrained(held, **QUICK), SMALL)


def test_the_count_the_path_and_the_bootstrap_do_not_see_the_span():
    model = SparseDFM(DATA)
    found, oracle = model.fit(exclude=SPAN), SparseDFM(blank(DATA)).fit()
    assert found.model.k_factors == 1 < model.k_factors
    assert_same(found, oracle, DATA)
    for results in (found, pickle.loads(pickle.dumps(found))):
        pd.testing.assert_frame_equal(results.path, oracle.path)
        assert_allclose(results.at_alpha(0).params, oracle.at_alpha(0).params)
    for length in (None, 12):
        draws = [one.bootstrap(2, rng=0, block_length=length).loadings for one in (found, oracle)]
        assert_allclose(*draws)


@pytest.mark.parametrize("argument", ["endog_quarterly", "endog_mixed"])
def test_a_quarter_is_left_out_if_it_overlaps(argument):
    gdp = DATA[["x11"]].groupby(DATA.index.asfreq("Q")).mean()
    span = ("2020-03", "2020-07")
    found = SparseDFM(SMALL, 1, **{argument: gdp}).fit(exclude=span, **QUICK)
    oracle = SparseDFM(blank(SMALL, *span), 1, **{argument: blank(gdp, "2020Q1", "2020Q3")})
    assert_same(found, oracle.fit(**QUICK), SMALL, **{argument: gdp})


MONTH_ENDS = SMALL.set_axis(pd.date_range("2015-01-31", periods=96, freq="ME"))
HOURS = SMALL.set_axis(pd.date_range("2020-03-28", periods=96, freq="h", tz="Europe/Berlin"))


@pytest.mark.parametrize(
    ("data", "exclude", "rows"),
    [
        (SMALL, "2020", range(60, 72)),
        (SMALL, ["2020Q2", "2021-01"], [63, 64, 65, 72]),
        (SMALL, [["2010", "2015-02"], ("2022-12", "2030")], [0, 1, 95]),
        (SMALL, pd.Period("2020Q1", "Q-JUN"), [54, 55, 56]),
        (SMALL, (pd.Timestamp("2020-03-15"), pd.Period("2020-04")), [62, 63]),
        (SMALL, [(3, 4), -1], [3, 4, 95]),
        (MONTH_ENDS, SPAN, range(62, 68)),
        (MONTH_ENDS, (94, 100), [94, 95]),
        (HOURS, "2020-03-29", range(24, 47)),
        (HOURS, (HOURS.index[20], 24), range(20, 25)),
        (SMALL.to_numpy(), (62, 67), range(62, 68)),
        (SMALL.set_axis(range(1900, 1996)), ("1914", "1918"), range(14, 19)),
    ],
)
def test_ways_to_name_rows(data, exclude, rows):
    values = np.asarray(data).copy()
    values[list(rows)] = np.nan
    found = SparseDFM(data, 1).fit(method="pca", exclude=exclude)
    assert_allclose(found.params, SparseDFM(values, 1).fit(method="pca").params)


@pytest.mark.parametrize(
    ("exclude", "message"),
    [
        (SPAN[::-1], "ends before"),
        ((9, 3), "ends before"),
        *((bad, "neither") for bad in ("covid", 1.5, True, [None], (1, 2, 3), [pd.NaT], "")),
        ({"2020": "2021"}, "list of spans"),
        (("2015", "2022"), "too little"),
        ((2, 95), "too little"),
    ],
)
@pytest.mark.parametrize("kind", [SparseDFM, AutoDFM])
def test_bad_spans_are_refused(kind, exclude, message):
    with pytest.raises(ValueError, match=message):
        kind(SMALL).fit(exclude=exclude)


def test_a_span_that_matches_no_row_warns_once_and_waits_for_its_rows():
    model = SparseDFM(SMALL[:60], 1)
    with pytest.warns(ValueWarning, match="matches no row"):
        early = model.fit(exclude=SPAN, **QUICK)
    assert_array_equal(early.params, model.fit(**QUICK).params)
    with warnings.catch_warnings():
        warnings.simplefilter("error", ValueWarning)
        early.apply(SMALL[70:], refit=True)
    later = early.append(SMALL[60:], refit=True, fit_kwargs={"tolerance": 1e-10})
    oracle = SparseDFM(blank(SMALL), 1).fit(alpha=0, tolerance=1e-10)
    assert_allclose(later.params, oracle.params, atol=1e-3)


def test_positions_are_kept_by_date_through_saving(tmp_path):
    found = SparseDFM(SMALL, 1).fit(exclude=(62, 67), **QUICK)
    sparsedfm.save_model(found, tmp_path / "model.json")
    loaded = sparsedfm.load_model(tmp_path / "model.json", SMALL)
    assert loaded.mle_settings.exclude == [SPAN]
    assert "2020-03 to 2020-08" in " ".join(str(loaded.summary()).split())
    assert_allclose(loaded.bse, found.bse)
    refits = [loaded.apply(data[12:], refit=True).params for data in (SMALL, blank(SMALL))]
    assert_allclose(*refits, atol=0.05)
    with pytest.raises(ValueError, match="cannot place"):
        loaded.apply(SMALL.to_numpy(), refit=True)


@pytest.mark.parametrize("data", [SMALL, LEVELS], ids=["growth", "levels"])
@pytest.mark.filterwarnings("ignore:Discounted as wild", "ignore:The series .brief")
def test_auto_chooses_and_weighs_without_the_span(data):
    data = data.iloc[:76, :4].assign(brief=data["x5"][60:69], flat=1.0)
    found, oracle = AutoDFM(data).fit(exclude=SPAN), AutoDFM(blank(data)).fit()
    assert_allclose(found.weights, oracle.weights)
    assert found.members.index(found.best) == oracle.members.index(oracle.best)
    for member, expected in zip(found.members, oracle.members, strict=True):
        assert_allclose(member.params, expected.params, atol=1e-9)
    assert_allclose(found.forecast(3), oracle.apply(data).forecast(3))
    assert "2020-03 to 2020-08" in " ".join(
        str(pickle.loads(pickle.dumps(found)).summary()).split()
    )


@pytest.mark.parametrize("kind", [SparseDFM, AutoDFM])
def test_backtests_exclude_at_the_origins_that_reach_the_span(kind):
    data = SMALL[:73]
    tested = sparsedfm.backtest(
        kind(data), 50, [1], refit_every=20, benchmarks=[], fit_kwargs={"exclude": SPAN}
    )
    assert tested.refits["error"].isna().all()
    plain = sparsedfm.backtest(kind(data), 50, [1], refit_every=20, benchmarks=[])
    is_same = np.isclose(tested.forecasts, plain.forecasts).all(axis=1)
    assert_array_equal(is_same, np.arange(22) < 20)


def test_a_refit_keeps_discounting_a_wild_value():
    data = SMALL[:59].copy()  # in the next row, a record step of x1 would support it
    fitted = AutoDFM(data[:-1]).fit()
    data.iloc[-1, 0] = np.nan
    oracle = fitted.append(data[-1:], refit=True)
    data.iloc[-1, 0] = -9999
    with pytest.warns(ValueWarning, match="wild: -9999"):
        found = fitted.append(data[-1:], refit=True)
    assert_allclose(found.forecast(3), oracle.forecast(3), atol=0.05)

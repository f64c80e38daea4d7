"""Backtests of vintages, robust fits and averages, against loops written by hand."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import optimize, stats
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm import AutoDFM, SparseDFM, backtest, read_vintages, simulate_panel

MONTHS = pd.period_range("2000-01", periods=96, freq="M")
QUICK = {"alpha": 0, "tolerance": 1e-3}
ROBUST = {"robust": True, "shrink_dynamics": True, "tolerance": 1e-3}
LEVELS = np.arange(1, 20) / 20
SIMULATED = simulate_panel(96, 7, 1, k_quarterly=1, rng=0)
DATA = pd.DataFrame(SIMULATED.data.to_numpy(), MONTHS, list("abcdef"))
GDP = pd.Series(SIMULATED.quarterly.iloc[:, 0].to_numpy(), MONTHS[2::3].asfreq("Q"), name="gdp")


def releases():
    """Publish each level with an error a month after its period, and exactly two months later."""
    rng, rows = np.random.default_rng(1), []
    for series in [*(DATA[name] for name in DATA), GDP]:
        for period, level in series.cumsum().items():
            month, start = period.asfreq("M"), period.start_time
            for wait, value in ((1, level + 0.2 * rng.normal()), (3, level)):
                day = max(month + wait, MONTHS[84]).start_time + pd.Timedelta(days=14)
                rows.append((day, series.name, start, value))
    table = pd.DataFrame(rows, columns=["vintage", "series", "date", "value"])
    return table.drop_duplicates(["vintage", "series", "date"], keep="last")


def growth_by_hand(table, month):
    known = table[table.vintage <= month.end_time].drop_duplicates(["series", "date"], keep="last")
    levels = known.pivot(index="date", columns="series", values="value")
    monthly = levels[list(DATA)].to_period("M").diff().reindex(MONTHS[month >= MONTHS])
    return monthly, levels["gdp"].dropna().to_period("Q").diff()


@pytest.fixture
def growth(tmp_path):
    def read(table):
        table.to_csv(tmp_path / "releases.csv", index=False)
        return read_vintages(tmp_path / "releases.csv").transform("diff")

    return read


@pytest.mark.parametrize("argument", ["endog_quarterly", "endog_mixed"])
def test_vintages_as_by_hand(growth, argument):
    table, model = releases(), SparseDFM(DATA, 1, **{argument: GDP})
    design = {"vintages": growth(table), "refit_every": 3, "fit_kwargs": QUICK}
    latest, first = (backtest(model, 90, [0, 1], **design, actual=a) for a in ("latest", "first"))
    assert_frame_equal(latest.forecasts, first.forecasts)
    for origin in (90, 91, 92):
        monthly, gdp = growth_by_hand(table, MONTHS[origin])
        if origin == 90:
            fit = SparseDFM(monthly, 1, **{argument: gdp}).fit(**QUICK)
        nowcast = fit.apply(monthly, **{argument: gdp}).nowcast().loc[MONTHS[origin]]
        found = latest.forecasts.loc["model", 0, MONTHS[origin]]
        assert_allclose(found, nowcast, rtol=1e-6)
    assert found.notna().all()
    assert_allclose(
        latest.errors.loc["model", 0, MONTHS[92]], [*DATA.iloc[92], GDP.iloc[30]] - found
    )
    monthly, gdp = growth_by_hand(table, MONTHS[93])
    released = [*monthly.iloc[92], gdp.iloc[30]]
    assert_allclose(first.errors.loc["model", 0, MONTHS[92]], released - found)


def test_timestamps_and_workers_change_nothing(growth):
    design = {"vintages": growth(releases()).transform(lambda df: df), "fit_kwargs": QUICK}
    periods = backtest(SparseDFM(DATA, 1), 93, 1, **design)
    stamps = backtest(SparseDFM(DATA.to_timestamp(), 1), 93, 1, **design, n_jobs=2)
    assert_allclose(stamps.errors, periods.errors)


def with_outliers(data):
    return data + 25 * (np.random.default_rng(2).random(data.shape) < 0.02)


MODELS = {
    "robust": (lambda df, gdp: SparseDFM(df, endog_quarterly=gdp, lags=2), ROBUST),
    "auto": (lambda df, gdp: AutoDFM(df, endog_quarterly=gdp, target="gdp"), None),
}
BENCHMARKS = ["mean", "ar1", "robust_ar", "seasonal_naive"]


def assert_alike_at_first_origin(one, other):
    for table in ("forecasts", "se"):
        ours, theirs = (getattr(b, table).xs(MONTHS[89], level="origin") for b in (one, other))
        assert ours.loc["model", 3].notna().all()
        assert_frame_equal(ours, theirs, check_exact=True)
    assert_frame_equal(one.refits, other.refits)
    assert not one.forecasts.equals(other.forecasts)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
@pytest.mark.parametrize("kind", MODELS)
def test_later_values_reach_no_weight_scale_or_choice(kind):
    (make, options), data = MODELS[kind], with_outliers(DATA)
    changed, later = data.copy(), GDP.copy()
    changed.iloc[90:] += 80 * np.random.default_rng(3).normal(size=(6, 6))
    changed.iloc[88:, 0] += 300
    later.iloc[29:] -= 500
    design = {"delays": {"a": 2, "gdp": 1}, "benchmarks": BENCHMARKS, "fit_kwargs": options}
    found = [
        backtest(make(*pair), 89, [0, 3], refit_every=9, **design)
        for pair in ((data, GDP), (changed, later))
    ]
    assert_alike_at_first_origin(*found)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
@pytest.mark.parametrize("kind", MODELS)
def test_later_vintages_and_the_models_own_values_reach_no_forecast(growth, kind):
    (make, options), table = MODELS[kind], releases()
    # From the day after the origin, every period is revised.
    rewritten = table.drop_duplicates(["series", "date"]).query("date < '2007-06'")
    rewritten = rewritten.assign(vintage=MONTHS[90].start_time, value=9 * rewritten.value)
    design = {"benchmarks": BENCHMARKS, "fit_kwargs": options, "refit_every": 9}
    one = backtest(make(DATA, GDP), 89, [0, 3], vintages=growth(table), **design)
    changed = growth(pd.concat([table, rewritten]))
    other = backtest(make(with_outliers(DATA), -GDP), 89, [0, 3], vintages=changed, **design)
    assert_alike_at_first_origin(one, other)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
@pytest.mark.parametrize("kind", MODELS)
def test_scores_come_from_the_models_own_intervals(kind):
    (make, options), data = MODELS[kind], with_outliers(DATA)
    found = backtest(make(data, GDP), 89, 3, refit_every=9, fit_kwargs=options)
    fit = make(data[:90], GDP[:30]).fit(**options or {})
    ahead, actual = fit.get_forecast(3), np.r_[data.iloc[92], GDP.iloc[30]]
    assert_allclose(found.forecasts.iloc[0], ahead.predicted_mean.iloc[-1], atol=1e-5)
    bounds = [ahead.conf_int(min(2 * level, 0.999999)).iloc[-1].to_numpy() for level in LEVELS[:10]]
    excess = actual - np.array([b[:7] for b in bounds] + [b[7:] for b in bounds[-2::-1]])
    loss = (excess * (LEVELS[:, None] - (excess < 0))).mean(axis=0)
    assert_allclose(found.pinball.iloc[0], loss, atol=1e-5)


def test_coverage_and_pinball_of_robust_fits_are_students():
    model = SparseDFM(with_outliers(DATA), 1, lags=1)
    found = backtest(model, 70, 1, refit_every=30, fit_kwargs=ROBUST, benchmarks="robust_ar")
    losses = {}
    for name in ("model", "robust_ar"):
        errors, se = found.errors.loc[name].to_numpy(), found.se.loc[name].to_numpy()
        scale = se / stats.t.std(4)
        row = found.summary(loss="pinball", alpha=0.2).loc[1, name]
        assert row.coverage == (abs(errors) < stats.t.isf(0.1, 4) * scale).mean()
        assert row.coverage > (abs(errors) < stats.norm.isf(0.1) * scale).mean()
        excess = errors[..., None] - scale[..., None] * stats.t.ppf(LEVELS, 4)
        losses[name] = (excess * (LEVELS - (excess < 0))).mean(axis=(0, 2))
        assert_allclose(row.pinball, losses[name].mean())
    row, ratios = found.summary(loss="pinball").loc[1, "model"], np.divide(*losses.values())
    assert_allclose(row.relative_pinball, stats.gmean(ratios))
    assert row.series_won == (ratios < 1).sum()


def test_a_pickle_without_scores_gets_the_normal_ones():
    benchmarks = ["ar1", "seasonal_naive"]
    found = backtest(SparseDFM(DATA, 1), 80, 1, refit_every=30, benchmarks=benchmarks)
    expected = found.summary(loss="pinball")
    with pytest.raises(ValueError, match="no quantiles"):
        found.summary("seasonal_naive", loss="pinball")
    del found.pinball, found._pvalues
    assert_frame_equal(pickle.loads(pickle.dumps(found)).summary(loss="pinball"), expected)


def test_robust_ar_maximises_students_likelihood_in_each_series_own_periods():
    model, design = SparseDFM(DATA, 1, endog_quarterly=GDP), {"fit_kwargs": QUICK}
    found = backtest(model, 89, 6, benchmarks=[("robust_ar", 1), "robust_ar"], **design)
    assert found.summary().loc[6].index.tolist() == ["model", "robust_ar_1", "robust_ar_4"]
    for name, y, steps in (("a", DATA["a"].to_numpy()[:90], 6), ("gdp", GDP.to_numpy()[:30], 2)):

        def loss(p, y=y):
            return -stats.t.logpdf(y[1:], 4, p[0] + p[1] * y[:-1], np.exp(p[2])).sum()

        constant, slope, log_scale = optimize.minimize(loss, [0, 0, 0]).x
        powers = slope ** np.arange(steps)
        mean = constant * powers.sum() + slope**steps * y[-1]
        assert_allclose(found.forecasts.loc["robust_ar_1", name], mean, atol=1e-4)
        se = np.exp(log_scale) * np.linalg.norm(powers) * stats.t.std(4)
        assert_allclose(found.se.loc["robust_ar_1", name], se, atol=1e-4)


def test_robust_ar_finds_a_second_lag_through_outliers_and_gaps():
    values = np.random.default_rng(4).normal(size=(300, 3))
    for t in range(2, 300):
        values[t] -= 0.8 * values[t - 2]
    values[:250] = with_outliers(values[:250])
    values[:40, 0] = values[100:104, 1] = np.nan
    design = {"refit_every": 50, "delays": 1, "fit_kwargs": QUICK}
    found = backtest(SparseDFM(values, 1), 260, 1, benchmarks="robust_ar", **design)
    best = -0.8 * values[259:298]
    assert np.abs(found.forecasts.loc["robust_ar"] - best).to_numpy().mean() < 0.25


def test_bad_arguments(growth):
    vintages = growth(releases())
    for model, arguments, message in [
        (SparseDFM(DATA), {"actual": "first"}, "Pass vintages="),
        (SparseDFM(DATA), {"vintages": "releases.csv"}, "from read_vintages"),
        (SparseDFM(DATA), {"vintages": vintages, "delays": 1}, "Leave delays out"),
        (SparseDFM(DATA), {"vintages": vintages, "start": 83}, "before the first vintage"),
        (SparseDFM(DATA.to_numpy()), {"vintages": vintages}, "must be dated"),
        (
            SparseDFM(DATA.assign(z=DATA.a**2)),
            {"vintages": vintages},
            "lack the model's series 'z'",
        ),
        (
            SparseDFM(DATA.drop(columns="a"), endog_quarterly=GDP.rename("a")),
            {"vintages": vintages},
            "no period of its own",
        ),
        (SparseDFM(DATA), {"benchmarks": ("robust_ar", 0)}, "order"),
        (AutoDFM(DATA), {"benchmarks": "dense"}, "no such form"),
        (AutoDFM(DATA), {"fit_kwargs": ROBUST}, "Leave fit_kwargs out"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            backtest(model, **{"start": 94, "horizons": 1} | arguments)
    with pytest.warns(ValueWarning, match="far from those of the latest vintage"):
        backtest(SparseDFM(100 * DATA, 1), 94, 1, vintages=vintages, fit_kwargs=QUICK)

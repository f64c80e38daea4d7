"""The same dates in seconds or in nanoseconds are the same dates, which pandas 2 denies."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from sparsedfm import (
    AutoDFM,
    SparseDFM,
    backtest,
    load_model,
    read_vintages,
    save_model,
    simulate_panel,
)

pytestmark = pytest.mark.parametrize(("fitted", "given"), [("ns", "s"), ("s", "us")])
KINDS = ["plain", "zone", "exog", "endog_quarterly", "endog_mixed", "auto"]


def inputs(kind, unit, rows=slice(None)):
    """Return the monthly series and the keywords of the other data, all dated in one unit."""
    panel = simulate_panel(48, 6, 1, k_quarterly=1, rng=0)
    zone = "Europe/Paris" if kind == "zone" else None
    dates = pd.date_range("2000-01-01", periods=48, freq="MS", unit=unit, tz=zone)
    monthly = panel.data.set_axis(dates)[rows]
    if kind == "exog":
        return monthly.iloc[:, 1:], {"exog": monthly.iloc[:, :1]}
    if kind.startswith("endog_"):
        return monthly, {
            kind: panel.quarterly.set_axis(dates[2::3]).reindex(monthly.index).dropna()
        }
    return monthly, {}


@cache
def fit(kind, unit):
    monthly, other = inputs(kind, unit, slice(42))
    if kind == "auto":
        return AutoDFM(monthly).fit()
    return SparseDFM(monthly, 1, **other).fit(alpha=0, tolerance=1e-3)


def assert_same_in_both_units(compute, fitted, given):
    expected, found = compute(fitted), compute(given)
    assert np.nanstd(expected) > 0
    assert list(found.index) == list(expected.index)
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("kind", KINDS)
def test_news(kind, fitted, given):
    def impacts(unit):
        monthly, other = inputs(kind, unit)
        news = fit(kind, fitted).news(monthly, impact_date="2003-12", **other)
        assert "2003-12" in str(news.summary())
        return news.details_by_impact[["impact"]]

    assert_same_in_both_units(impacts, fitted, given)


@pytest.mark.parametrize("kind", KINDS)
def test_apply_and_append(kind, fitted, given):
    def nowcasts(unit):
        whole, other = inputs(kind, unit)
        applied = fit(kind, fitted).apply(whole, **other)
        later, other = inputs(kind, unit, slice(42, None))
        appended = fit(kind, fitted).append(later, **other)
        assert not applied.news(appended).total_impacts.to_numpy().any()
        return pd.concat([applied.nowcast(), appended.nowcast()])

    assert_same_in_both_units(nowcasts, fitted, given)


def test_regressors_and_scenarios(fitted, given):
    def forecasts(unit):
        later, other = inputs("exog", unit, slice(42, None))
        return fit("exog", fitted).forecast(6, given=later.iloc[:, :1], **other)

    assert_same_in_both_units(forecasts, fitted, given)


def test_a_model_file_knows_its_own_sample(fitted, given, tmp_path):
    save_model(fit("plain", fitted), tmp_path / "model.json")
    loaded = load_model(tmp_path / "model.json", inputs("plain", given, slice(42))[0])
    assert loaded.mle_retvals.iterations == fit("plain", fitted).mle_retvals.iterations


def test_backtest_on_vintages(fitted, given, tmp_path):
    def forecasts(unit):
        table = inputs("plain", unit)[0].rename_axis("date").reset_index().melt("date")
        table["realtime_start"] = table["date"] + pd.Timedelta(days=20)
        table.rename(columns={"variable": "series"}).to_parquet(tmp_path / "releases.parquet")
        vintages = read_vintages(tmp_path / "releases.parquet")
        model = SparseDFM(inputs("plain", fitted)[0], 1)
        return backtest(model, 45, 1, vintages=vintages).forecasts

    assert_same_in_both_units(forecasts, fitted, given)

"""Suggested transformations, on series whose right code is known from how they were made."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sparsedfm import read_vintages, to_levels, transform
from sparsedfm.data.suggestions import suggest_transformations
from tests.studies.transformations import autoregression, is_differenced, is_relative, published

pytestmark = pytest.mark.filterwarnings("error")

MONTHS = pd.period_range("2000-01", periods=240, freq="M")
WAVE = np.sin(2 * np.pi * np.arange(240) / 12)[:, None]
KINDS = {
    "output": ("logdiff", lambda e: 20 * np.exp((0.003 + 0.005 * e).cumsum(axis=0))),
    "raw sales": ("logdiff", lambda e: 9 * np.exp((0.004 + 0.005 * e).cumsum(axis=0) + WAVE / 5)),
    "share price": ("logdiff", lambda e: 3000 * np.exp(0.04 * e.cumsum(axis=0))),
    "exchange rate": ("logdiff", lambda e: 1.2 * np.exp(0.015 * e.cumsum(axis=0))),
    "unemployment": ("diff", lambda e: (7 + 0.15 * autoregression(e, 0.98)).round(1)),
    "utilisation": ("diff", lambda e: 78 + 0.5 * autoregression(e, 0.98)),
    "balance": ("diff", lambda e: e.cumsum(axis=0) - e.cumsum(axis=0).mean(axis=0)),
    "survey": ("level", lambda e: 5 * autoregression(e, 0.7)),
    "growth": ("level", lambda e: 0.2 + 0.3 * autoregression(e, 0.4)),
    "temperature": ("level", lambda e: 15 + 10 * WAVE + e / 2),
}


def draw(kind, count=100):
    shocks = np.random.default_rng(0).standard_normal((240, count))
    return pd.DataFrame(KINDS[kind][1](shocks), MONTHS)


@pytest.fixture
def panel():
    return pd.DataFrame({kind: draw(kind, 1)[0] for kind in KINDS})


def codes(data):
    return suggest_transformations(data)["code"].tolist()


@pytest.mark.parametrize("pandemic", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_series(kind, pandemic):
    data = draw(kind)
    if pandemic:
        fall = 20 * data.diff().std().to_numpy() * [[1], [0.6], [0.3]]
        data.iloc[200:203] = np.where(data.min() > 0, data[200:203] * 0.7, data[200:203] - fall)
    assert codes(data).count(KINDS[kind][0]) >= 90


def test_a_rate_that_leaves_zero_is_not_taken_for_growth():
    rate = np.r_[np.tile([0.08, 0.1], 4), np.linspace(0.3, 5.3, 20), np.full(4, 5.33)]
    assert codes(pd.Series(rate, MONTHS[:32])) == ["diff"]


def test_units_change_only_what_looks_like_a_rate(panel):
    for scale in (1e-150, 1e-3, 1e6, 1e150):
        scaled = suggest_transformations(panel * scale)["code"]
        assert (scaled == "level").tolist() == [code == "level" for code in codes(panel)]
        assert scaled["output"] == scaled["raw sales"] == "logdiff"


def test_a_daily_cycle_is_no_wandering():
    hours = pd.date_range("2020", periods=2000, freq="h", tz="Europe/London")
    noise = np.random.default_rng(0).standard_normal(2000)
    load = pd.Series(500 + 100 * np.sin(2 * np.pi * np.arange(2000) / 24) + 5 * noise, hours)
    assert suggest_transformations(load).iloc[0].tolist() == [
        "level",
        "returns to its seasonal pattern",
    ]


@pytest.mark.parametrize(
    ("rows", "values", "reason"),
    [
        ([], [], "has no values"),
        (range(3), [1, 2, 3], "too few values to judge"),
        (range(240), 0, "constant"),
        (range(240), [0.3, 0.1 + 0.2] * 120, "constant"),
        (range(240), [1, 2] * 120, "returns to its seasonal pattern"),
        (
            np.cumsum([2, 3] * 20),
            range(40),
            "wanders, but has no two values in consecutive periods",
        ),
    ],
)
def test_series_that_cannot_be_judged_stay(rows, values, reason):
    series = np.full(240, np.nan)
    series[list(rows)] = values
    suggestions = suggest_transformations(series)
    assert suggestions.iloc[0].tolist() == ["level", reason]
    np.testing.assert_array_equal(transform(series, suggestions), series)


def test_transform_takes_every_suggestion():
    rng = np.random.default_rng(0)
    for n in (1, 2, 6, 7, 15, 60):
        values = (rng.standard_normal((n, 200)).cumsum(axis=0) + rng.uniform(0, 9, 200)).round()
        values[rng.random(values.shape) < rng.random(200)] = np.nan
        for data in (pd.DataFrame(values), pd.DataFrame(values, MONTHS[:n])):
            result = transform(data, suggest_transformations(data))
            assert result.notna().any().equals(data.notna().any())


def test_gaps_order_and_labels_do_not_matter(panel):
    expected = suggest_transformations(panel)
    assert expected.index.equals(panel.columns)
    assert expected.columns.tolist() == ["code", "reason"]
    shuffled = panel.sample(frac=1, random_state=0)
    for same in (shuffled, panel.to_timestamp(), panel.set_axis(MONTHS.astype(str))):
        assert_frame_equal(suggest_transformations(same), expected)
    holed = panel.mask(np.random.default_rng(0).random(panel.shape) < 0.1)
    holed.iloc[:12] = np.nan
    assert codes(holed) == codes(panel.to_numpy()) == expected["code"].tolist()


def test_polars(panel):
    table = pytest.importorskip("polars").DataFrame(
        {name: panel[name].to_numpy() for name in panel}
    )
    suggestions = suggest_transformations(table)
    assert suggestions.index.tolist() == list(KINDS)
    np.testing.assert_array_equal(transform(table, suggestions), transform(panel, codes(panel)))


def test_the_table_serves_as_codes_with_repeated_names_and_a_quarterly_series(panel):
    panel.loc[MONTHS.month % 3 > 0, "output"] = np.nan
    panel = panel[["output", "balance", "growth"]].set_axis(["gdp", "x", "x"], axis=1)
    suggestions = suggest_transformations(panel)
    assert suggestions["code"].tolist() == ["logdiff", "diff", "level"]
    changes = transform(panel, suggestions)
    assert_frame_equal(changes, transform(panel, suggestions["code"]))
    assert_frame_equal(to_levels(changes[-6:], panel[:-6], suggestions), panel[-6:])
    with pytest.raises(ValueError, match="without a column 'code'"):
        transform(panel, suggestions[["reason"]])


def test_vintages_take_the_table(panel, tmp_path):
    for date, rows in (("2019-12-15", 239), ("2020-01-15", 240)):
        panel[:rows].to_csv(tmp_path / f"{date}.csv", index_label="date")
    vintages = read_vintages(tmp_path)
    suggestions = suggest_transformations(vintages.as_of("2020-01-15"))
    changes = vintages.transform(suggestions).as_of("2020-01-15")
    np.testing.assert_allclose(changes[list(KINDS)], transform(panel, codes(panel)), atol=1e-10)


def test_agreement_with_publishers(data_dir):
    for _, levels, theirs in published(data_dir):
        ours = suggest_transformations(levels)["code"]
        assert (is_relative(ours) == is_relative(theirs)).mean() > 0.85
        assert is_differenced(ours)[is_differenced(theirs)].mean() > 0.98

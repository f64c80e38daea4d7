"""Harmonics in a time zone whose clocks change, against regressors built from the hour."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from sparsedfm import SparseDFM, load_model, save_model, simulate_panel

# The clocks change in row 314 of the first and in row 315 of the second.
SPRING = pd.date_range("2021-03-15", periods=500, freq="h", tz="Europe/Berlin")
AUTUMN = pd.date_range("2021-10-18", periods=500, freq="h", tz="Europe/Berlin")
PERIODS = (24, 168, 8, 12.42)
SEASONS = [{"period": period, "harmonics": 1} for period in PERIODS]


def by_hand(index, local=True):
    elapsed = np.arange(len(index))
    hour = np.asarray(24 * index.day_of_week + index.hour) if local else elapsed
    angles = [2 * np.pi * (elapsed if p == 12.42 else hour) / p for p in PERIODS]  # tides
    return np.column_stack([wave(angle) for angle in angles for wave in (np.cos, np.sin)])


def frame_on(index):
    noise = simulate_panel(len(index), 4, 1, rng=0).data.set_axis(index)
    return noise.add(3 * by_hand(index).sum(axis=1), axis=0)


def fitted(frame, **settings):
    return SparseDFM(frame, 1, lags=1, **settings).fit(alpha=0, tolerance=1e-3)


@pytest.mark.parametrize("index", [SPRING, AUTUMN], ids=["spring", "autumn"])
@pytest.mark.parametrize("nobs", [300, 400])
def test_cycles_follow_the_wall_clock(index, nobs, tmp_path):
    frame, exog = frame_on(index), by_hand(index)
    results, oracle = (
        fitted(frame[:nobs], freq_seasonal=SEASONS),
        fitted(frame[:nobs], exog=exog[:nobs]),
    )
    save_model(results, tmp_path / "model.json")
    loaded = load_model(tmp_path / "model.json", frame[:nobs])
    for one in (results, loaded, pickle.loads(pickle.dumps(results))):
        assert_frame_equal(one.fittedvalues, oracle.fittedvalues)
        assert_frame_equal(one.forecast(500 - nobs), oracle.forecast(500 - nobs, exog=exog[nobs:]))

    expected = oracle.apply(frame[:450], exog=exog[:450]).forecast(50, exog=exog[450:])
    assert_frame_equal(results.append(frame[nobs:450]).forecast(50), expected)
    assert_frame_equal(results.extend(frame[nobs:450]).forecast(50), expected)
    later = frame[350:450]
    expected = oracle.apply(later, exog=exog[350:450]).forecast(50, exog=exog[450:])
    for data in (later, later.tz_convert("UTC")):
        np.testing.assert_allclose(loaded.apply(data).forecast(50), expected, atol=1e-6)


def test_an_evolving_season_follows_the_wall_clock_too():
    is_day = (SPRING.hour >= 8) & (SPRING.hour < 17)
    noise = np.random.default_rng(0).normal(0, 0.2, (len(SPRING), 4))
    frame = pd.DataFrame(10 * is_day[:, None] + noise, SPRING)
    results = fitted(frame[:300], freq_seasonal=[{"period": 24, "evolving": True}])
    np.testing.assert_allclose(results.forecast(48).mean(axis=1), 10 * is_day[300:348], atol=0.5)


def test_new_dates_without_a_zone_are_local_times():
    frame = frame_on(SPRING)
    results = fitted(frame, freq_seasonal=SEASONS[:2])
    naive = results.apply(frame[350:].tz_localize(None))
    np.testing.assert_allclose(naive.forecast(24), results.apply(frame[350:]).forecast(24))


def test_an_earlier_file_counts_elapsed_hours_and_a_damaged_clock_is_named(tmp_path):
    frame, path = frame_on(SPRING)[:300], tmp_path / "model.json"
    save_model(fitted(frame, freq_seasonal=SEASONS), path)
    record = json.loads(path.read_text())
    record["regressors"]["clock"]["zone"] = None
    path.write_text(json.dumps(record))
    with pytest.raises(ValueError, match="'clock'"):
        load_model(path, frame)

    del record["regressors"]["clock"]
    path.write_text(json.dumps(record | {"format_version": 3}))
    exog = by_hand(SPRING, local=False)
    expected = fitted(frame, exog=exog[:300]).forecast(200, exog=exog[300:])
    assert_frame_equal(load_model(path, frame).forecast(200), expected)

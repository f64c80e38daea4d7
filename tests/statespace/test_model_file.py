"""Model files: exact round trips, other data, damage, and the files of earlier releases."""

import datetime
import enum
import json
import os
import pickle
import pickletools
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_index_equal

from sparsedfm import SparseDFM, SparseDFMResults, load_model, save_model, simulate_panel
from sparsedfm._support.atomic_write import write_files
from sparsedfm.fit.storage.labels import plain_index, read_index
from tests.statespace.mixed import mixed_data

FIXTURES = Path(__file__).parents[1] / "fixtures"
MONTHLY, QUARTERLY, MASK = mixed_data()
EXOG = pd.DataFrame({"x": np.random.default_rng(0).normal(size=len(MONTHLY))}, MONTHLY.index)
SEASONS = {"freq_seasonal": [{"period": 12, "harmonics": 2}]}
# The data, the model's settings and the fit's.
KINDS = {
    "path": ({}, {}, {"alpha": "auto", "unpenalized": "y1"}),
    "array": ({"endog": MONTHLY.to_numpy()}, {}, {"method": "two_step", "alpha": "auto"}),
    "dated array": ({"endog": MONTHLY.to_numpy(), "dates": MONTHLY.index}, {}, {}),
    "mixed": (
        {"endog_quarterly": QUARTERLY},
        {"idiosyncratic_ar1": True, "loading_mask": MASK},
        {},
    ),
    "regressors": ({"exog": EXOG}, SEASONS, {}),
    "groups": ({}, {}, {"penalty": "group", "groups": list("aaabbb"), "alpha_transition": 2.0}),
    "first state": ({}, {"k_factors": 2, "factor_order": 2, "initial_state": "estimated"}, {}),
    "fixed": ({}, {}, {"constraints": {"sigma2.y2": 0.3}}),
    "labels": ({"endog": MONTHLY.set_axis([1, "1", None, ("a", 2), "nan", "nan"], axis=1)}, {}, {}),
}


def fitted(kind):
    data, settings, options = KINDS[kind]
    data = {"endog": MONTHLY} | data
    options = {"constraints": {}, "alpha": [0.1, 0.5], "tolerance": 1e-3} | options
    return SparseDFM(**data, **settings).fit_constrained(**options), data


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


@pytest.mark.parametrize("kind", KINDS)
def test_a_round_trip_is_exact(kind, path):
    results, data = fitted(kind)
    save_model(results, path)
    written, loaded = path.read_bytes(), load_model(path, **data)
    assert type(loaded) is type(results)
    assert (loaded.llf, loaded.alpha) == (results.llf, results.alpha)
    assert loaded.summary().as_text() == results.summary().as_text()
    assert_frame_equal(loaded.path, results.path, check_exact=True)
    assert_frame_equal(loaded.loadings, results.loadings, check_exact=True)
    np.testing.assert_array_equal(loaded.bse, results.bse)
    np.testing.assert_array_equal(loaded.cov_params(), results.cov_params())
    future = {"exog": [[1.0], [2.0]]} if "exog" in data else {}
    np.testing.assert_array_equal(loaded.forecast(2, **future), results.forecast(2, **future))
    save_model(loaded, path)
    assert path.read_bytes() == written


def test_other_data_are_treated_as_by_apply_and_harmonics_keep_their_phase(path):
    results, _ = fitted("regressors")
    save_model(results, path)
    revised = MONTHLY.copy()
    revised.iloc[50, 3] += 1e-3
    for endog, exog in ((MONTHLY.iloc[5:, ::-1], EXOG[5:]), (revised, EXOG), (MONTHLY, 2 * EXOG)):
        loaded, applied = load_model(path, endog, exog=exog), results.apply(endog, exog=exog)
        assert loaded.mle_retvals is None
        assert loaded.summary().as_text() == applied.summary().as_text()
        assert_frame_equal(loaded.nowcast(), applied.nowcast(), check_exact=True)
    with pytest.raises(ValueError, match="Missing: 'y1'"):
        load_model(path, MONTHLY.iloc[:, 1:], exog=EXOG)


def test_extended_results_load_on_the_whole_history(path):
    extended = SparseDFM(MONTHLY[:65], 2, **SEASONS).fit(alpha=0).extend(MONTHLY[65:])
    save_model(extended, path)
    assert_frame_equal(load_model(path, MONTHLY).forecast(3), extended.forecast(3), rtol=1e-12)


def test_the_file_has_no_data_and_remove_data_changes_nothing(path):
    results = SparseDFM(simulate_panel(3000, 6, rng=0).data, 2).fit(method="two_step")
    save_model(results, path)
    written = path.read_bytes()
    results.remove_data()
    save_model(results, path)
    assert path.read_bytes() == written
    assert len(written) < 6000


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(3, 30, 3, name="t"),
        pd.period_range("2001Q1", periods=4, freq="Q-MAR"),
        pd.period_range("2001-01", periods=4, freq="2M"),
        pd.PeriodIndex(["2001", "1999", None], freq="Y"),
        pd.date_range("2021-03-27", periods=60, freq="h", tz="Europe/London", unit="s"),
        pd.date_range("2021-03-27T00:00+05:30", periods=3, freq="D"),
        pd.date_range("2021-01-15", periods=4, freq=pd.DateOffset(months=1)),
        pd.bdate_range("2021-01-01", periods=9, freq="C", holidays=["2021-01-06"]),
        pd.date_range("2021-01-04 10:00", periods=20, freq=pd.offsets.BusinessHour(start="10:00")),
        pd.DatetimeIndex(["2021-05-01", None, "2020-01-01"]),
        pd.Index(["a", None, "é\n", "a"], name=("x", 1)),
        pd.Index([1.5, np.nan, np.inf]),
        pd.Index([1, None], dtype="Int64"),
        pd.Index([True, 2, "2", b"x", datetime.date(2020, 1, 1), pd.Timestamp("2020"), (1, None)]),
        pd.MultiIndex.from_tuples([("a", 1), ("a", 2), (None, 1)], names=["group", None]),
        pd.CategoricalIndex(["b", "a"], ["b", "c", "a"], ordered=True),
        pd.interval_range(0, 3),
        pd.to_timedelta([1, 5], unit="h"),
    ],
    ids=lambda index: type(index).__name__,
)
def test_labels_come_back_through_json(index):
    copy = read_index(json.loads(json.dumps(plain_index(index), allow_nan=False)))
    assert_index_equal(copy, index, exact=True)
    assert getattr(copy, "freq", None) == getattr(index, "freq", None)


Colour = enum.Enum("Colour", "red orange yellow green blue violet")


def test_labels_that_json_cannot_hold_are_refused_but_pickle(path):
    results = SparseDFM(MONTHLY.set_axis(list(Colour), axis=1), 1).fit(method="pca")
    with pytest.raises(TypeError, match=r"Colour\.red.*pickle"):
        save_model(results, path)
    assert list(results.__reduce__()[0](*results.__reduce__()[1]).loadings.index) == list(Colour)
    with pytest.raises(TypeError, match="got SparseDFM"):
        save_model(results.model, path)
    assert not any(path.parent.iterdir())


def fixture_data():
    panel = pd.read_csv(FIXTURES / "panel.csv", index_col=0)
    panel.index = pd.PeriodIndex(panel.index, freq="M")
    return {"endog": panel.drop(columns="price"), "exog": panel[["price"]]}


@pytest.mark.parametrize("name", ["model_v1.json", "results_v1.pickle"])
def test_the_files_of_version_1_open(name):
    if name.endswith("json"):
        results = load_model(FIXTURES / name, **fixture_data())
    else:
        results = SparseDFMResults.load(FIXTURES / name)
    assert results.llf == pytest.approx(-1192.83111625, abs=1e-7)
    assert list(results.path.alpha) == [0.1, 1.0]
    forecast = results.forecast(2, exog=[[0.5], [-0.5]]).iloc[-1]
    expected = [
        -4.99818373,
        6.44693829,
        17.71963433,
        30.46126581,
        43.64677336,
        66.65593734,
        4.32905402,
        -1.32612819,
    ]
    assert list(forecast) == pytest.approx(expected, abs=1e-7)


def test_a_pickle_names_nothing_of_pandas_or_numpy():
    content = pickle.dumps(load_model(FIXTURES / "model_v1.json", **fixture_data()))
    words = [word for _, word, _ in pickletools.genops(content) if isinstance(word, str)]
    assert "sparsedfm.statespace.storage" in words
    assert not [word for word in words if word.startswith(("pandas", "numpy"))]


def edited(*keys, to=...):
    record = branch = json.loads((FIXTURES / "model_v1.json").read_text())
    for key in keys[:-1]:
        branch = branch[key]
    if to is ...:
        del branch[keys[-1]]
    else:
        branch[keys[-1]] = to
    return json.dumps(record).encode()


DAMAGE = [
    (b"", "cut short"),
    ((FIXTURES / "model_v1.json").read_bytes()[:2000], "cut short"),
    ((FIXTURES / "results_v1.pickle").read_bytes(), "SparseDFMResults.load"),
    (b"date,a,b\n", "not a model"),
    (b'{"a": 1}', "not a model"),
    (edited("format_version", to=5), "format 5 by a newer sparsedfm"),
    (edited("format_version", to="1"), "format version is '1'"),
    (edited("parameters", "loadings", 0), r"loadings' has shape \(7, 2\)"),
    (edited("parameters", "loadings", 0, 0), "not an array"),
    (edited("parameters", "persistence", to=None), r"persistence' has shape \(\)"),
    (edited("parameters", "variances", 1, to=float("nan")), "not finite"),
    (edited("parameters", "variances", 1, to="inf"), "must be finite.*sigma2.y2"),
    (edited("parameters", "variances", 1, to=-1), "sigma2.y2"),
    (edited("parameters", "transition", 0, 0, to=3), "root"),
    (edited("scale", 0, to=0), "not positive"),
    (edited("series", 0, to="other"), "disagree"),
    (edited("specification", "k_factors", to=10**9), "has shape"),
    (edited("regressors", "first_time", to="soon"), "'first_time' cannot be"),
    (edited("uncertainty", "errors", "variances", 0), "has shape"),
]


@pytest.mark.parametrize(("content", "message"), DAMAGE, ids=[message for _, message in DAMAGE])
def test_a_damaged_file_is_named_with_its_fault(content, message, path):
    path.write_bytes(content)
    with pytest.raises(ValueError, match=rf"model\.json.*{message}"):
        load_model(path, MONTHLY)


HUGE = 10**8
MONTHS = {"kind": "periods", "first": 0, "freq": "M", "name": None, "length": HUGE}
COUNT = {"kind": "range", "start": 0, "stop": HUGE, "step": 1, "name": None, "length": HUGE}
SECONDS = MONTHS | {"kind": "dates", "ticks": [0], "unit": "s", "zone": None, "freq": "s"}
LISTED = {"kind": "labels", "labels": list("abcdef"), "name": None, "length": 6}
GREEDY = {
    "periods": {"index": MONTHS},
    "dates": {"index": SECONDS},
    "range": {"index": COUNT},
    "row_labels": {"row_labels": MONTHS},
    "columns": {"columns": COUNT},
    "levels": {"columns": {"kind": "levels", "levels": [LISTED | {"dtype": "object"}, MONTHS]}},
    "categories": {
        "columns": LISTED
        | {"kind": "categories", "categories": MONTHS, "codes": [*range(6)], "ordered": False}
    },
    "dtype": {"columns": LISTED | {"dtype": "U10000000"}},
    "harmonics": {"regressors": {"seasons": [[1e7, 10**6]]}},
    "cancelling harmonics": {"regressors": {"seasons": [[1e7, 10**6], [2, -(10**6)]]}},
    "seasons": {"regressors": {"seasons": [[100.5 + i, 50] for i in range(2000)]}},
    "exog_names": {"regressors": {"exog_names": ["x" * 10**5] + ["x"] * 10**3}},
    "factor_order": {
        "specification": {"factor_order": 3000, "k_factors": 1},
        "parameters": {
            "loadings": [[1]] * 6,
            "transition": [[0] * 3000],
            "factor_cov": [[1]],
        },
    },
}


@pytest.fixture(scope="module")
def seasonal_results():
    return SparseDFM(MONTHLY, 1, **SEASONS).fit(alpha=0)


def save_changed(results, path, changes):
    save_model(results, path)
    record = json.loads(path.read_bytes())
    for key, change in changes.items():
        merged = key in ("regressors", "specification", "parameters")
        record[key] = record[key] | change if merged else change
    path.write_text(json.dumps(record))


@pytest.fixture
def little_memory():
    tracemalloc.start()
    yield
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e7


@pytest.mark.parametrize("name", GREEDY)
def test_a_size_is_refused_before_it_is_allocated(name, seasonal_results, path, little_memory):
    save_changed(seasonal_results, path, GREEDY[name])
    with pytest.raises(ValueError, match="is damaged"):
        load_model(path, MONTHLY)


def test_a_sample_of_any_length_costs_nothing_on_other_data(seasonal_results, path, little_memory):
    index = MONTHS | {"first": MONTHLY.index[0].ordinal}
    save_changed(seasonal_results, path, {"index": index, "n_cells": 6 * HUGE})
    assert load_model(path, MONTHLY[5:]).llf == seasonal_results.apply(MONTHLY[5:]).llf


@pytest.mark.parametrize("make_index", [pd.date_range, pd.period_range, None])
def test_a_long_sample_comes_back_whole(make_index, path):
    data = simulate_panel(20_000, 3, 1, rng=0).data.reset_index(drop=True)
    if make_index:
        data.index = make_index("2020-01-01", periods=len(data), freq="h")
    results = SparseDFM(data, 1, **SEASONS).fit(alpha=0, tolerance=1e-3)
    save_model(results, path)
    assert path.stat().st_size < len(data)
    assert load_model(path, data).summary().as_text() == results.summary().as_text()
    assert load_model(path, data[-50:]).llf == results.apply(data[-50:]).llf


def test_files_are_staged_beside_the_target_with_the_usual_permissions(tmp_path, monkeypatch):
    usual, added, private = (tmp_path / name for name in ("usual", "added", "private"))
    usual.touch()
    private.touch(0o600)
    mode, rename, folders = private.stat().st_mode, os.replace, []
    monkeypatch.setattr(os, "replace", lambda a, b: (folders.append(a.parent), rename(a, b)))
    write_files({added: b"1", private: b"2"})
    assert folders == [tmp_path.resolve()] * 2
    assert (added.stat().st_mode, private.stat().st_mode) == (usual.stat().st_mode, mode)
    assert set(tmp_path.iterdir()) == {usual, added, private}


def test_no_key_can_go_missing_in_silence(path):
    record = json.loads((FIXTURES / "model_v1.json").read_text())
    nested = ("specification", "regressors", "parameters", "options", "estimate", "index", "kept")
    keys = [(key,) for key in record] + [(key, part) for key in nested for part in record[key]]
    for key in set(keys) - {("format",), ("regressors", "exog")}:
        path.write_bytes(edited(*key))
        with pytest.raises(ValueError, match=f"damaged: it lacks '{key[-1]}'"):
            load_model(path, MONTHLY)


def test_a_failed_write_restores_the_earlier_files(tmp_path, monkeypatch):
    first, added, locked = (tmp_path / name for name in ("first", "added", "locked"))
    write_files({first: b"1", locked: b"2"})
    rename = os.replace

    def refuse_locked(source, target):
        if target.name == "locked":
            raise PermissionError("in use")
        rename(source, target)

    monkeypatch.setattr(os, "replace", refuse_locked)
    with pytest.raises(PermissionError):
        write_files(dict.fromkeys([first, added, locked], b"new"))
    assert {p.name: p.read_bytes() for p in tmp_path.iterdir()} == {"first": b"1", "locked": b"2"}

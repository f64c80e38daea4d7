"""Types, values and column labels of a panel."""

import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparsedfm.data.panel import (
    align_columns,
    as_panel,
    locate_series,
    series_moments,
    unique_names,
)

pytestmark = pytest.mark.filterwarnings("error")

VALUES = np.array([[1.0, 4.0, 0.0], [2.0, np.nan, 1.0], [4.0, 6.0, 1.0], [8.0, 5.0, 0.0]])
VALUES.flags.writeable = False


def example(columns=("a", "b", "c")):
    index = pd.period_range("2004-01", periods=4, freq="M")
    return pd.DataFrame(VALUES.copy(), index=index, columns=pd.Index(list(columns)))


@pytest.mark.parametrize(
    "endog",
    [
        VALUES,
        VALUES.tolist(),
        VALUES.astype(np.float32),
        VALUES.astype(object),
        np.asfortranarray(VALUES),
        np.ma.masked_equal(np.nan_to_num(VALUES, nan=-9).astype(int), -9),
        example(),
        example().astype("Float64"),
        example().astype({"a": "int32", "b": "Int64", "c": bool}),
        example().astype("Int64").astype(object),
        example().map(Decimal),
        example().astype(pd.SparseDtype(float)),
    ],
)
def test_every_numeric_type_gives_the_same_own_copy(endog):
    before = repr(endog), repr(getattr(endog, "dtypes", None))
    panel = as_panel(endog)
    np.testing.assert_array_equal(panel.values, VALUES, strict=True)
    assert panel.values.flags.c_contiguous
    assert panel.is_pandas == isinstance(endog, pd.DataFrame)
    panel.values[:] = -1
    assert (repr(endog), repr(getattr(endog, "dtypes", None))) == before


def test_one_series():
    assert as_panel(example()["b"]).names == ["b"]
    assert as_panel(np.arange(5)).values.shape == (5, 1)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([1, 2, np.inf, 3], "'b' is infinite at 2004-03.*replace"),
        (["1", "2", "n.a.", "3"], "'b' is not numeric: it holds 'n.a.' at 2004-03"),
        (["1", "2", "3", "4"], "'b' is not numeric: it holds '1' at 2004-01.*to_numeric"),
        (pd.date_range("2004", periods=4), r"'b' is not numeric.*set_index\('b'\)"),
        (pd.Categorical(list("xyxy")), "'b' is not numeric"),
        ([1j, 2, 3, 4], "'b' is not numeric"),
    ],
)
def test_bad_values_name_the_series_and_the_date(column, message):
    with pytest.raises(ValueError, match=message):
        as_panel(example().assign(b=column))


@pytest.mark.parametrize(
    ("endog", "error", "message"),
    [
        ("panel.csv", TypeError, "got str"),
        ({"a": [1, 2]}, TypeError, "got dict"),
        (np.zeros((2, 2, 2)), ValueError, "two dimensions"),
        (np.zeros((0, 3)), ValueError, "0 periods of 3 series"),
        (pd.DataFrame(index=range(3)), ValueError, "3 periods of 0 series"),
    ],
)
def test_bad_containers(endog, error, message):
    with pytest.raises(error, match=message):
        as_panel(endog)


@pytest.mark.parametrize(
    ("columns", "names"),
    [
        (["a", "a", "b"], ["a (1)", "a (2)", "b"]),
        (["a", "a", "a (1)"], ["a (2)", "a (3)", "a (1)"]),
        (["a", None, np.nan], ["a", "y2", "y3"]),
        ([10, 20, 30], ["10", "20", "30"]),
        ([("uk", "gdp"), ("uk", "cpi"), ("us", "")], ["uk.gdp", "uk.cpi", "us"]),
    ],
)
def test_labels_are_kept_and_named(columns, names):
    frame = example(columns)
    panel = as_panel(frame)
    pd.testing.assert_index_equal(panel.columns, frame.columns)
    assert panel.names == names
    np.testing.assert_array_equal(align_columns(panel, frame.columns.copy()).values, VALUES)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(["a", "a (1)", "a (2)", "y1", "y2", "", None, 1, "1"]), max_size=8))
def test_names_are_always_unique(labels):
    assert len(set(unique_names(pd.Index(labels, dtype=object)))) == len(labels)


def test_moments_agree_with_pandas_across_chunks():
    rng = np.random.default_rng(0)
    values = rng.normal(1e6, rng.uniform(0.1, 10, 700), size=(900, 700))
    values[rng.random(values.shape) < 0.2] = np.nan
    frame = pd.DataFrame(values)
    mean, sd = series_moments(as_panel(frame))
    np.testing.assert_allclose(mean, frame.mean(), rtol=1e-13)
    np.testing.assert_allclose(sd, frame.std(), rtol=1e-10)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (np.nan, "'b' has no observations. Drop it"),
        (0.0, "'b' has no variation"),
        ([np.nan, 1, np.nan, np.nan], "'b' has no variation"),
        (np.diff(np.arange(5) * 0.1), "'b' has no variation"),
        ([1e200, 0, 1, 2], "'b' has values too large.*Rescale"),
        ([1e-200, 0, 0, 0], "'b' has values too small.*Rescale"),
    ],
)
def test_moments_refuse_series_that_cannot_be_standardised(column, message):
    panel = as_panel(example().assign(b=column))
    with pytest.raises(ValueError, match=message):
        series_moments(panel)


@pytest.mark.parametrize("layout", ["array", "frame", "two blocks", "float32", "reversed"])
def test_the_data_are_copied_once(layout):
    values = np.random.default_rng(0).normal(size=(2000, 2000))
    values[::7, ::3] = np.nan
    frame = pd.DataFrame(values, pd.period_range("2000", periods=2000, freq="D"), copy=False)
    endog = {
        "array": lambda: values,
        "frame": lambda: frame,
        "two blocks": lambda: frame.assign(extra=values[:, 0]),
        "float32": lambda: frame.astype(np.float32),
        "reversed": lambda: frame.iloc[::-1],
    }[layout]()
    tracemalloc.start()
    try:
        series_moments(as_panel(endog))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert values.nbytes <= peak < 1.3 * values.nbytes


def test_columns_align_by_name_and_arrays_by_position():
    columns = example().columns
    for endog in (example()[["c", "a", "b"]], VALUES):
        panel = align_columns(as_panel(endog), columns)
        np.testing.assert_array_equal(panel.values, VALUES)
        assert panel.values.flags.c_contiguous
        assert panel.names == list(panel.columns) == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("endog", "columns", "message"),
    [
        (example("abx"), "abc", "Missing: 'c'. Unknown: 'x'"),
        (example()[["a", "b"]], "abc", "Missing: 'c'. Rename"),
        (example("aba"), "aab", "repeated labels 'a'"),
        (VALUES, "ab", "3 series and the model has 2"),
    ],
)
def test_columns_that_do_not_align(endog, columns, message):
    with pytest.raises(ValueError, match=message):
        align_columns(as_panel(endog), pd.Index(list(columns)))


def test_locating_series():
    flat = pd.Index(["gdp", "cpi", "gdp"])
    nested = pd.MultiIndex.from_tuples([("uk", "gdp"), ("us", "gdp"), ("uk", "cpi")])
    assert locate_series(flat, "gdp", "x").tolist() == [0, 2]
    assert locate_series(flat, ("cpi", "gdp (2)"), "x").tolist() == [1, 2]
    assert locate_series(flat, [], "x").tolist() == []
    assert locate_series(pd.Index([5, 0]), np.array([0]), "x").tolist() == [1]
    assert locate_series(nested, ("us", "gdp"), "x").tolist() == [1]
    assert locate_series(nested, "uk", "x").tolist() == [0, 2]
    with pytest.raises(ValueError, match=r"unpenalized names .* 'gpd'\. The series are 'gdp"):
        locate_series(flat, ["gpd"], "unpenalized")
    with pytest.raises(TypeError, match="list of column labels"):
        locate_series(pd.RangeIndex(2), [True, False], "unpenalized")


@pytest.mark.filterwarnings("error")
def test_rs_missing_value_is_an_ordinary_gap():
    values = np.arange(8.0).reshape(4, 2)
    values.view(np.uint64)[0, 0] = 0x7FF00000000007A2
    assert series_moments(as_panel(values))[0].tolist() == [4, 4]

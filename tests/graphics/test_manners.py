"""What all plots share: where they draw, how they write names, and how they refuse."""

import io
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from matplotlib.text import Text

from sparsedfm import SparseDFM, plot_missing, select_k_factors
from sparsedfm.report.graphics.names import shorten
from tests.graphics.drawn import data, fit, news, row_names, scored

PLOTS = {
    "loadings": lambda **where: fit().plot_loadings([r"$\no$"] * 4 + ["_b"] * 4, **where),
    "shares": lambda **where: (
        fit().rename_factors(["_a", r"$b$ $\no$"]).plot_variance_shares(["$b$"] * 8, **where)
    ),
    "factors": lambda **where: fit().plot_factors(0, **where),
    "profile": lambda **where: fit().plot_factor_profile(12, factors=0, **where),
    "path": lambda **where: fit().plot_path(**where),
    "convergence": lambda **where: fit().plot_convergence(**where),
    "forecast": lambda **where: fit().plot_forecast(series=1, **where),
    "residuals": lambda **where: fit().plot_residuals(**where),
    "selection": lambda **where: select_k_factors(data()).plot(**where),
    "missing": lambda **where: plot_missing(data(), **where),
    "backtest": lambda **where: scored().plot(**where),
    "news": lambda **where: news().plot(1, **where),
}


@pytest.mark.parametrize("name", PLOTS)
def test_plots_stay_in_the_given_axes_with_names_as_text(name, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    monkeypatch.delitem(vars(matplotlib), "pyplot", raising=False)
    before = dict(dict.items(matplotlib.rcParams))
    figure = Figure()
    ax = figure.subfigures(1, 2)[1].subplots()
    assert PLOTS[name](ax=ax, figsize=(12, 4)) is figure
    assert ax.has_data() and tuple(figure.get_size_inches()) == (12, 4)
    assert figure.get_layout_engine() is None
    figure.savefig(io.BytesIO(), format="raw", dpi=30)  # invalid mathtext would raise here
    assert not any(t.get_parse_math() for t in figure.findobj(Text) if "$b$" in t.get_text())
    assert dict(dict.items(matplotlib.rcParams)) == before


def test_a_new_figure_belongs_to_pyplot():
    from matplotlib import pyplot

    figure = fit().plot_factors(figsize=(5, 4))
    assert pyplot.fignum_exists(figure.number) and tuple(figure.get_size_inches()) == (5, 4)
    pyplot.close(figure)


def test_a_figure_keeps_a_size_that_was_chosen():
    assert tuple(fit().plot_path(fig=Figure((7, 3))).get_size_inches()) == (7, 3)


def test_missing_matplotlib_gets_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delitem(sys.modules, "sparsedfm.report.graphics.canvas")
    with pytest.raises(ImportError, match=r'pip install "\.\[plot\]"'):
        plot_missing(data())


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.lists(st.sampled_from(["a" * 9, "b", " ", ".", "#2", "…", "\n"])).map("".join)),
    st.integers(16, 48),
)
def test_short_names_fit_and_differ(names, width):
    short = shorten(names, width)
    assert len(set(short)) == len(names)
    assert all(len(name) <= width and "\n" not in name for name in short)


def test_short_names_keep_the_words_that_differ():
    words = [(kind, good) for kind in ("inputs", "outputs") for good in ("coal", "steel")]
    names = [f"Index of the prices of {a} for the manufacture of {b}, monthly" for a, b in words]
    for short, (kind, good) in zip(shorten(names, 24), words, strict=True):
        assert kind in short and good in short


def test_names_of_hundreds_of_series_do_not_overlap(standard_panels):
    figure = plot_missing(standard_panels["exports"][0], fig=Figure())
    figure.draw_without_rendering()
    ax = figure.axes[0]
    boxes = [label.get_window_extent() for label in ax.get_yticklabels()]
    assert len(set(row_names(ax))) == len(boxes) > 40
    assert all(box.count_overlaps(boxes) == 1 and box.x0 >= 0 for box in boxes)
    assert ax.get_position().width > 0.5


@pytest.mark.parametrize(
    ("index", "tick"),
    [
        (pd.date_range("2020-03", periods=72, freq="h", tz="Asia/Tokyo"), "04"),  # not in UTC
        (pd.period_range("1500", periods=72, freq="Y"), "15"),
        (pd.RangeIndex(1950, 2022), "2000"),
        (pd.Index([f"${i}$" for i in range(72)]), r"\$0\$"),
    ],
)
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ValueWarning")
def test_time_axis_shows_the_rows_own_labels(index, tick):
    results = SparseDFM(data().set_axis(index), 2).fit(method="pca")
    (ax,) = results.plot_forecast(2, 0, history=72, fig=Figure()).axes
    assert any(label.get_text().startswith(tick) for label in ax.get_xticklabels())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r, f: r.model.fit(alpha=0).plot_path(fig=f), "alpha=0 alone"),
        (lambda r, f: r.model.fit(method="two_step").plot_path(fig=f), "method='em'"),
        (lambda r, f: r.model.fit(method="pca").plot_convergence(fig=f), "method='em'"),
        (lambda r, f: r.apply(data()).plot_convergence(fig=f), "refit=True"),
        (lambda r, f: r.plot_loadings(["a"], fig=f), "1 labels for 8 series"),
        (lambda r, f: r.plot_loadings(series=[], fig=f), "series is empty"),
        (lambda r, f: r.plot_factors("f3", fig=f), "'f1', 'f2'"),
        (lambda r, f: r.plot_factors(ax=Figure().subplots()), "needs 2.*factors="),
        (lambda r, f: r.plot_factors(ax=f), "Pass a Figure as fig="),
        (lambda r, f: r.plot_factors(fig=Figure().subplots()), "Pass Axes as ax="),
        (lambda r, f: r.plot_path(fig=f, ax=Figure().subplots()), "another figure"),
        (lambda r, f: r.plot_factor_profile(100, fig=f), "longer than the 72 rows"),
        (lambda r, f: r.plot_factor_profile(12, [True], fig=f), "mask of the 72 rows"),
        (lambda r, f: r.plot_factor_profile(12, np.zeros(72, bool), fig=f), "no row"),
        (lambda r, f: r.plot_forecast(-1, fig=f), "steps"),
        (lambda r, f: r.plot_forecast(2, "gdp", fig=f), "not in the data"),
        (lambda r, f: r.plot_residuals(alpha=95, fig=f), "significance"),
        (lambda r, f: scored().plot(5, fig=f), "one of 1, 2"),
        (lambda r, f: news().plot("same", fig=f), "names 2 series"),
        (lambda r, f: news().plot("last", "2003-01", fig=f), "not among these impacts"),
    ],
)
def test_refusals_name_the_cause_and_draw_nothing(call, message):
    figure = Figure()
    with pytest.raises((TypeError, ValueError), match=message):
        call(fit(), figure)
    assert not figure.axes

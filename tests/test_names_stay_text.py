"""No output takes the name of a series, factor, regressor, group or index for markup."""

import csv
import html
import io
import pickle
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

from sparsedfm import SparseDFM, backtest, plot_missing, simulate_panel
from sparsedfm.cli.output import model_files
from sparsedfm.workflow.fit_report import render_report


def name(tag):
    """Return a name that is a formula, a tag, broken mathematics and several cells."""
    return f'=<z>$\\z$,"&{tag}'


SERIES = [name(j) for j in range(4)] + ["two\n\\z lines"]
TARGET = name("q")


@cache
def fit():
    panel = simulate_panel(60, 6, 2, k_quarterly=1, rng=0)
    monthly = panel.data.iloc[:, :5].set_axis(SERIES, axis=1).rename_axis(name("t"))
    mask = pd.DataFrame(True, [*SERIES, TARGET], [name("f"), name("g")])
    mask.iloc[0, 0] = mask.iloc[1, 1] = False
    exog = pd.DataFrame({name("x"): np.random.default_rng(0).normal(size=60)}, monthly.index)
    model = SparseDFM(
        monthly.rename_axis(columns=name("c")),
        endog_quarterly=panel.quarterly.set_axis([TARGET], axis=1),
        loading_mask=mask,
        exog=exog,
        idiosyncratic_ar1=True,
    )
    return model.fit(alpha=0, disp=False, tolerance=1e-3)


@cache
def data():
    frame = simulate_panel(60, 5, 1, rng=0).data.set_axis(SERIES, axis=1)
    return frame.rename_axis(index=name("t"), columns=name("c"))


@cache
def plain_fit():
    mask = pd.DataFrame(True, SERIES, [name("f")])
    return SparseDFM(data(), loading_mask=mask).fit(alpha=0, disp=False)


@cache
def news(impacted=None):
    earlier = data()[:-1].copy()
    earlier.iloc[-1, 0] += 1
    return plain_fit().news(earlier, start=60, periods=2, impacted_variable=impacted)


@cache
def scored():
    return backtest(plain_fit().model, 52, [1], refit_every=20, fit_kwargs={"alpha": 0}, disp=False)


def check_html(text):
    assert "<z>" not in text
    assert "<z>" in html.unescape(text)


def check_latex(text):
    assert not re.search(r"\\z|<z>|(?<!\\)\$,|\"&", text)
    assert r"\textless{}z" in text


def check_csv(text):
    cells = [cell.strip() for row in csv.reader(io.StringIO(text)) for cell in row]
    assert not [cell for cell in cells if cell.startswith(("=", '"&'))]
    assert any(name("") in cell for cell in cells)


def full_summary():
    return news(SERIES[0]).summary(include_details_tables=True, include_revisions_tables=True)


TABLES = {
    "summary": lambda: fit().summary(),
    "loadings": lambda: fit().summary().tables[1],
    "news": lambda: news().summary(),
    "full news": full_summary,
    "pickled news": lambda: pickle.loads(pickle.dumps(news().summary())),
    "impacts": lambda: news().summary_impacts(),
    "impacts by series": lambda: news().summary_impacts(groupby="impacted variable"),
    "name in a title": lambda: news().summary_impacts(impacted_variable=SERIES[0]),
    "updates": lambda: news().summary_news(),
    "revisions": lambda: news().summary_revisions(),
    "details": lambda: news(SERIES[0]).summary_details(),
    "several details": lambda: news(SERIES[0]).summary_details(multiple_tables=True)[0],
}


@pytest.mark.parametrize("output", TABLES)
def test_tables(output):
    table = TABLES[output]()
    assert name("") in str(table)
    check_html(table._repr_html_())
    check_latex(table._repr_latex_())
    check_csv(table.as_csv())
    assert name("") in str(table)  # escaping works on a copy


FRAMES = {
    "backtest": lambda: scored().summary(by_series=True),
    "bootstrap": lambda: plain_fit().bootstrap(3, rng=0, disp=False).loadings,
    "prediction": lambda: plain_fit().get_forecast(1).summary_frame(),
    "coefficients": lambda: fit().regression_coefficients,
    "impacts": lambda: news().impacts,
}


@pytest.mark.parametrize("output", FRAMES)
def test_frames(output):
    check_html(FRAMES[output]()._repr_html_())


def test_a_test_of_parameters_numbers_its_rows():
    table = plain_fit().t_test(np.eye(len(plain_fit().params))[:2]).summary()
    assert [row[0] for row in table.data[1:]] == ["c0", "c1"]


PLOTS = {
    "loadings": lambda **to: fit().plot_loadings([name("a")] * 3 + [name("b")] * 3, **to),
    "factors": lambda **to: plain_fit().plot_factors(**to),
    "profile": lambda **to: plain_fit().plot_factor_profile(12, **to),
    "forecast": lambda **to: plain_fit().plot_forecast(2, SERIES[0], **to),
    "nowcast": lambda **to: fit().plot_forecast(0, TARGET, **to),
    "residuals": lambda **to: plain_fit().plot_residuals(**to),
    "one residual": lambda **to: plain_fit().plot_residuals(SERIES[0], **to),
    "diagnostics": lambda **to: fit().plot_diagnostics(**to),
    "missing": lambda **to: plot_missing(data(), **to),
    "backtest": lambda **to: scored().plot(**to),
    "news": lambda **to: news().plot(**to),
}


@pytest.mark.parametrize("output", PLOTS)
def test_plots(output):
    figure = PLOTS[output](fig=Figure())
    named = [text for text in figure.findobj(Text) if "\\z" in text.get_text()]
    assert named
    assert not any(text.get_parse_math() for text in named)
    figure.draw_without_rendering()


def test_the_report_and_the_files_beside_it():
    report = render_report(
        plain_fit(), name("title"), 1, [name("p")], [name("w")], dict.fromkeys(SERIES, "diff")
    )
    check_html(report)
    files = model_files(plain_fit(), plain_fit().nowcast(), plain_fit().forecast(), b"", report)
    for file in ("loadings", "factors", "nowcast", "forecast"):
        check_csv(files[f"{file}.csv"].decode("utf-8-sig"))

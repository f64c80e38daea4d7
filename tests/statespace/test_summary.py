"""The summary says what the results hold, in every format."""

import csv
import io
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from statsmodels.iolib.summary import Summary

from sparsedfm import SparseDFM, simulate_panel

AWKWARD_NAMES = [
    "R&D <b>50%</b>",
    r"a_b^c ~ $5 #1 {x} \y",
    "[first]",
    "*starred",
    "two\nlines",
    "A very long name " * 8,
    "Café, €",
    "x|y--z." + "NO.SPACES.IN_THIS_NAME" * 6,
]


@pytest.fixture(scope="module")
def data():
    return simulate_panel(150, 8, variances=0.4, missing=0.05, rng=0).data


@pytest.fixture(scope="module")
def results(data):
    return SparseDFM(data).fit(disp=False)


@pytest.fixture(scope="module")
def awkward(data):
    return SparseDFM(data.set_axis(AWKWARD_NAMES, axis=1), 2).fit(disp=False).summary()


@pytest.fixture(scope="module")
def wide():
    return SparseDFM(simulate_panel(100, 150, 10, rng=0).data, 10).fit(alpha=5.0, disp=False)


def words(summary):
    return " ".join(summary.as_text().split())


def test_the_overview_gives_the_fit_and_how_it_was_chosen(results, data):
    summary = results.summary()
    assert isinstance(summary, Summary)
    for phrase in [
        f"Log likelihood {results.llf:,.2f}",
        f"BIC {results.bic:,.2f}",
        f"Missing cells {data.isna().mean().mean():.1%}",
        f"Non-zero loadings {np.count_nonzero(results.loadings)} of 16",
        "number of factors was chosen by",
        "Alpha was chosen by panel_bic on a grid",
    ]:
        assert phrase in words(summary)


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"alpha": 0}, "Alpha was given. At 0 the loadings are not penalised."),
        ({"alpha": 2.0, "penalty": "lasso", "relax": False}, "lasso selected the loadings and shr"),
        ({"criterion": "residual_bic"}, "chosen by residual_bic"),
        ({"method": "pca"}, "Method Principal components"),
        ({"method": "two_step"}, "Method Two-step"),
    ],
)
def test_each_estimator_is_described(data, options, phrase):
    text = words(SparseDFM(data, 2).fit(disp=False, **options).summary())
    assert phrase in text
    assert "The number of factors was given." in text


def test_given_parameters_are_not_called_estimates(results):
    assert "were not estimated" in words(results.model.smooth(results.params).summary())


def test_loadings_stand_with_their_errors_and_zeros_are_blank(results, data):
    rows = results.summary().tables[1].data[1:]
    assert (results.loadings == 0).any().all()
    shares = 1 - ((data - results.common_component) ** 2).sum() / ((data - data.mean()) ** 2).sum()
    for (name, *cells, share), series in zip(rows, results.loadings.index, strict=True):
        assert name == series
        assert float(share) == pytest.approx(shares[series], abs=0.005)
        for cell, (factor, value) in zip(cells, results.loadings.loc[name].items(), strict=True):
            error = results.bse[f"loading.{factor}->{name}"]
            assert cell == (f"{value:.3f} ({error:.3f})" if value else "")


def test_each_column_of_the_dynamics_is_one_factors_equation(data):
    results = SparseDFM(data, 2, factor_order=2).fit(disp=False)
    header, *rows = results.summary().tables[2].data
    assert header == ["Regressor", "f1", "f2"]
    assert [row[0] for row in rows] == ["f1(t-1)", "f2(t-1)", "f1(t-2)", "f2(t-2)"]
    shown = [[float(cell.split()[0]) for cell in row[1:]] for row in rows]
    np.testing.assert_allclose(shown, results.model.ssm["transition"][:2].T, atol=5e-4)
    assert rows[0][1].endswith("*")


def test_a_wide_panel_shows_each_factors_leading_series(wide):
    summary = wide.summary()
    shown = {row[0] for row in summary.tables[1].data[1:]} - {""}
    assert len(shown) == 50
    assert set(wide.loadings.abs().idxmax()) <= shown
    assert "Shown are 50 of 150 series" in words(summary)
    assert max(map(len, summary.as_text().splitlines())) <= 100
    everything = wide.summary(max_series=None).tables[1].data[1:]
    assert [row[0] for row in everything if row[0]] == list(wide.loadings.index)


def test_names_survive_html_and_csv(awkward):
    expected = {" ".join(name.split()) for name in AWKWARD_NAMES}
    page = ElementTree.fromstring(f"<div>{awkward.as_html()}</div>")
    assert expected <= {cell.text for cell in page.iter("td")}
    assert expected <= {row[0] for row in csv.reader(io.StringIO(awkward.as_csv())) if row}
    assert awkward._repr_html_() == awkward.as_html()


def test_long_names_are_wrapped_not_cut(awkward):
    assert max(map(len, awkward.as_text().splitlines())) <= 100
    assert awkward.as_text().count("very") == 8
    assert awkward.as_text().count("SPACES") == 6


def test_latex_escapes_names(awkward):
    assert r"R\&D \textless{}b\textgreater{}50\%" in awkward.as_latex()
    assert r"a\_b\textasciicircum{}c" in awkward.as_latex()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_and_fits_the_page(awkward, wide, tmp_path):
    (tmp_path / "report.tex").write_text(
        "\\documentclass{article}\\usepackage{booktabs}\\begin{document}\n"
        f"{awkward.as_latex().replace('€', '')}\n{wide.summary().as_latex()}\n\\end{{document}}",
        encoding="utf-8",
    )
    command = ["pdflatex", "-interaction=nonstopmode", "report.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout
    assert not re.findall("Overfull.*", run.stdout)


@pytest.mark.parametrize("options", [{"alpha": 5}, {"max_series": 0}])
def test_bad_options_are_named(results, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        results.summary(**options)

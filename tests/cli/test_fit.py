"""The command line prints what the library computes, or one clear message."""

import csv
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import sparsedfm
from sparsedfm import SparseDFM, load_model, simulate_panel
from sparsedfm.cli import main
from sparsedfm.cli.output import FILES
from tests.cli.economy import contents, table, words
from tests.statespace.mixed import mixed_data

DATA = simulate_panel(80, 8, variances=0.4, missing=0.05, rng=0).data.set_axis(
    pd.period_range("2001Q1", periods=80, freq="Q")
)
LEVELS = np.exp(DATA.fillna(0).cumsum() / 100)
QUICK = ("--factors", "2", "--alpha", "1")


def with_codes(levels):
    header, body = levels.to_csv().split("\n", 1)
    codes = ",".join("2" if name == "y1" else "5" for name in levels)
    return f"{header}\nTransform:,{codes}\n{body}"


def written(name):
    return table(Path("out", name))


@pytest.fixture
def run_fit(command):
    def write_and_run(content, *options):
        Path("panel.csv").write_text(content)
        return command("fit", "panel.csv", *options)

    return write_and_run


def test_fit_prints_the_librarys_summary_and_forecast(run_fit):
    run = run_fit(DATA.to_csv(), "--factors", "2", "--horizon", "8")
    results = SparseDFM(DATA, 2).fit(disp=False)
    assert run.exit_code == 0
    assert results.summary().as_text() in run.stdout
    forecast = run.stdout.partition("\nForecast\n")[2]
    rows = [line.split()[1:] for line in forecast.splitlines() if line.startswith("y3 ")]
    shown = [float(cell) for row in rows for cell in row]
    assert shown == pytest.approx(list(results.forecast(8)["y3"]), abs=5e-4)


def test_fit_chooses_the_factors_and_needs_no_dates(run_fit):
    run = run_fit(DATA.to_csv(index=False))
    assert SparseDFM(DATA.reset_index(drop=True)).fit().summary().as_text() in run.stdout
    assert run.stdout.startswith("Transformations: none.\nOutliers: kept.")


def test_a_warning_is_given_once_and_without_source_lines(run_fit):
    run = run_fit(DATA.drop(DATA.index[5]).to_csv())
    assert run.exit_code == 0
    assert run.stderr.startswith("Warning: The dates leave out 1 of 80 periods")
    assert len(run.stderr.splitlines()) == 1


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", [], "no rows of numbers"),
        (DATA.assign(y2=1).to_csv(), [], "'y2' has no variation"),
        (DATA.astype(object).mask(DATA > 2, "high").to_csv(), [], "--na-value"),
        (DATA.assign(y2=DATA["y2"].fillna(np.inf)).to_csv(), [], "'y2'"),
        (DATA.iloc[[0, 1, 1, 2]].to_csv(), [], "2001Q2 is in rows 3 and 4"),
        (DATA[["y1"]].to_csv(), [], "2 series"),
        (DATA.to_csv(), ["--factors", "8"], "--factors 8 is too many"),
        (DATA.to_csv(), ["--horizon", str(10**14)], "fewer"),
        (DATA.to_csv(), ["--alpha", "1e9"], "Use that or less, no --alpha, or fewer"),
        (DATA.to_csv(), ["--alpha", "nan"], "--alpha must be a finite"),
        (DATA.to_csv(), ["--transform", "dif"], "'dif' is not a transformation"),
        (DATA.to_csv(), ["--transform", "y9=diff"], "not in the data: 'y9'"),
        (DATA.to_csv(), ["--transform", "2", "--transform", "5"], "two codes"),
        (DATA.to_csv(), ["--transform", "log"], "--transform SERIES=diff"),
        (DATA.to_csv(), ["--model", "panel.csv"], "not a model"),
        (DATA.to_csv(), ["--quarterly-sheet", "a"], "with --quarterly"),
        (DATA.to_csv(), ["--quarterly", "panel.csv"], "FILE must be monthly"),
        (
            DATA.to_csv(),
            ["--quarterly", "panel.csv", "--quarterly-sheet", "a"],
            "quarterly-sheet 'a'",
        ),
        ("date,a,b\n01/02/2004,1,2\n03/04/2005,3,1\n", [], "--dayfirst or --monthfirst"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_bad_input_gives_one_message_and_status_2(run_fit, content, options, message):
    run = run_fit(content, *options)
    assert (run.exit_code, run.stdout) == (2, "")
    assert message in run.stderr
    assert len(run.stderr.splitlines()) == 1


def test_a_files_codes_bring_the_outlier_rule_and_the_model_remembers_both(run_fit):
    levels = LEVELS.copy()
    levels.iloc[40:, 2] *= 5
    expected = np.log(levels).diff().assign(y1=levels["y1"].diff())[1:]
    expected.iloc[39, 2] = np.nan
    results = SparseDFM(expected, 2).fit(alpha=1)

    run = run_fit(with_codes(levels), *QUICK, "--out", "out")
    for text in (run.stdout, Path("out/report.html").read_text(encoding="utf-8")):
        assert "own codes: 7 series logdiff (change in the logarithm), 1 series diff" in words(text)
        assert "rule): 1 in 1 series" in words(text)
    tables = (results.loadings, results.factors.smoothed, results.nowcast(), results.forecast(6))
    for name, own in zip(FILES, tables, strict=False):
        assert list(written(name).index) == list(map(str, own.index))
        np.testing.assert_allclose(written(name), own, atol=1e-8)
    assert load_model("out/model.json", expected).llf == pytest.approx(results.llf)

    model = Path("out/model.json").read_bytes()
    later = levels.iloc[:60, ::-1].to_csv()  # without codes
    run = run_fit(later, "--model", "out/model.json", "--out", "out")
    assert "from the saved model" in run.stdout
    np.testing.assert_allclose(
        written("nowcast.csv"), results.apply(expected[:59]).nowcast(), atol=1e-8
    )
    assert Path("out/model.json").read_bytes() == model
    for option in (["--transform", "diff"], ["--factor-order", "1"], ["--ar1"], ["--robust"]):
        run = run_fit(later, "--model", "out/model.json", *option)
        assert run.exit_code == 2
        assert f"{option[0]} is settled by the saved model" in run.stderr


@pytest.mark.parametrize(
    ("options", "y1", "y2", "y3", "removes"),
    [
        (["--transform", "y2=6"], "diff", "logdiff2", "logdiff", True),
        (["--transform", "y2=none", "--transform", "diff"], "diff", "level", "diff", False),
        (["--keep-outliers"], "diff", "logdiff", "logdiff", False),
        (["--transform", "5", "--remove-outliers"], "logdiff", "logdiff", "logdiff", True),
    ],
)
def test_flags_take_precedence_over_the_files_codes(run_fit, options, y1, y2, y3, removes):
    run_fit(with_codes(LEVELS), *QUICK, "--out", "out", *options)
    kept = json.loads(Path("out/model.json").read_text())["preparation"]
    assert list(kept["transformations"].values())[:3] == [y1, y2, y3]
    assert kept["remove_outliers"] is removes


def test_quarterly_series_and_ar1_errors(run_fit):
    monthly, quarterly, _ = mixed_data()
    quarterly.to_csv("quarterly.csv")
    options = ("--quarterly", "quarterly.csv", "--ar1", "--factor-order", "2", "--out", "out")
    run = run_fit(monthly.to_csv(), *QUICK, *options)
    model = SparseDFM(monthly, 2, 2, endog_quarterly=quarterly, idiosyncratic_ar1=True)
    results = model.fit(alpha=1)
    gdp = results.nowcast()["gdp"].dropna()
    assert f"gdp {gdp.iloc[-2]:.3f} {gdp.iloc[-1]:.3f}" in words(run.stdout)
    forecast = results.forecast(6)["gdp"]
    expected = forecast.where(forecast.index.month % 3 == 0)
    np.testing.assert_allclose(written("forecast.csv")["gdp"], expected, rtol=1e-6)
    assert "with --quarterly" in run_fit(monthly.to_csv(), "--model", "out/model.json").stderr


def test_auto_codes_levels_lags_and_a_robust_fit(run_fit):
    levels = 200 * LEVELS.mul(np.exp(np.arange(80) / 50), axis=0)
    levels.iloc[-2:, 1] = np.nan
    options = ("--transform", "auto", "--levels", "--robust", "--lags", "1", "--out", "out")
    run = run_fit(levels.to_csv(), *QUICK, *options)
    results = SparseDFM(np.log(levels).diff()[1:], 2, lags=1).fit(alpha=1, robust=True)
    assert "Suggested logdiff" in run.stdout
    growth = pd.concat([results.nowcast(), results.forecast(6)])
    expected = levels.iloc[0] * np.exp(growth.cumsum())
    found = pd.concat([written("nowcast.csv"), written("forecast.csv")])
    np.testing.assert_allclose(found, expected)


def test_levels_of_quarterly_series(run_fit):
    monthly, quarterly = (np.exp(x.fillna(0).cumsum() / 100) for x in mixed_data()[:2])
    quarterly.to_csv("q.csv")
    options = ("--quarterly", "q.csv", "--transform", "logdiff", "--drop", monthly.columns[0])
    run_fit(monthly.to_csv(), *QUICK, *options, "--out", "out")
    growth = written("forecast.csv")["gdp"].dropna()
    known = written("nowcast.csv")["gdp"].dropna()
    run_fit(monthly.to_csv(), *QUICK, *options, "--levels", "--out", "out")
    total = pd.concat([known, growth]).groupby(level=0).first()[1:].sum()
    last = written("forecast.csv")["gdp"].dropna().iloc[-1]
    assert last == pytest.approx(quarterly["gdp"].iloc[0] * np.exp(total))


@pytest.mark.parametrize(
    "options",
    [
        ["--columns", "y1,y2", "--columns", "a,b"],
        ["--columns", "y1", "y2", "a,b"],
        ["--drop", "y3", "y4", "y5,y6", "y7"],
    ],
)
def test_series_are_chosen_in_any_spelling(run_fit, options):
    run_fit(DATA.rename(columns={"y8": "a,b"}).to_csv(), *options, "--out", "out")
    assert list(written("loadings.csv").index) == ["y1", "y2", "a,b"]


@pytest.mark.parametrize(("row", "warns"), [(-4, True), (-5, False)])
def test_blanking_the_latest_year_points_to_a_robust_fit(run_fit, row, warns):
    levels = LEVELS.copy()
    levels.iloc[row:, 2] *= 5
    assert ("in 'y3'. If they are true" in run_fit(with_codes(levels), *QUICK).stderr) == warns
    assert "Outliers: kept" in run_fit(with_codes(levels), *QUICK, "--robust").stdout


def test_a_quarterly_column_among_months_is_pointed_out(run_fit):
    data = DATA.set_axis(pd.period_range("2001-01", periods=80, freq="M"))
    run = run_fit(data.assign(y8=data["y8"][2::3]).to_csv(), *QUICK, "--lags", "1", "--robust")
    assert run.exit_code == 0
    assert "gaps: 'y8'. Give quarterly ones in --quarterly" in run.stderr


def test_the_readers_options_reach_it(run_fit):
    content = DATA.to_csv(sep="\t", decimal=",", na_rep="gone")
    run = run_fit(content, *QUICK, "--separator", "tab", "--na-value", "gone", "--last-row", "61")
    assert SparseDFM(DATA[:60], 2).fit(alpha=1).summary().as_text() in run.stdout


def test_names_are_not_formulas_in_a_spreadsheet(run_fit):
    names = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "a,b", 'say "x"', "Café", "y8"]
    expected = ["'" + name for name in names[:4]] + names[4:]
    data = DATA.set_axis(names, axis=1)
    run_fit(data.to_csv(), *QUICK, "--out", "out", "--horizon", "0")
    assert list(written("loadings.csv").index) == expected
    assert list(written("nowcast.csv")) == list(written("forecast.csv")) == expected
    assert written("forecast.csv").empty
    rows = list(csv.reader(load_model("out/model.json", data).summary().as_csv().splitlines()))
    assert set(expected) <= {row[0] for row in rows if row}
    assert not [cell for row in rows for cell in row[1:] if cell.startswith("'")]


def test_a_failed_run_leaves_earlier_output_whole(run_fit):
    Path("out").mkdir()
    Path("out/notes.txt").write_text("mine")
    assert run_fit(DATA.to_csv(), *QUICK, "--out", "out").exit_code == 0
    assert set(contents("out")) == {*FILES, "notes.txt"}
    Path("out/report.html").unlink()
    Path("out/report.html").mkdir()
    before = contents("out")
    for run, message in (
        (run_fit(DATA.to_csv(), *QUICK, "--out", "out"), "not a regular file"),
        (CliRunner().invoke(main, ["fit", "out/nowcast.csv", "--out", "out"]), "replace the data"),
    ):
        assert (run.exit_code, run.stdout) == (2, "")
        assert message in run.stderr
        assert contents("out") == before


def test_a_missing_extra_is_named_before_the_fit(run_fit, monkeypatch):
    monkeypatch.setitem(sys.modules, "sparsedfm.report.graphics.report", None)
    run = run_fit("", "--out", "out")
    assert run.exit_code == 2
    assert 'pip install ".[plot]"' in run.stderr


def test_fred_md_goes_from_the_download_to_a_report(run_fit, data_dir):
    content = (data_dir / "fred_md.csv").read_text()
    run = run_fit(content, "--factors", "2", "--alpha", "0", "--out", "out")
    assert "own codes: 53 series logdiff" in run.stdout
    assert "FRED-MD's rule" in words(run.stdout)
    forecast = written("forecast.csv").dropna()
    assert (forecast.shape, forecast.index[0]) == ((6, 128), "2019-10")


def test_a_missing_file_is_named():
    run = CliRunner().invoke(main, ["fit", "absent.csv"])
    assert run.exit_code == 2
    assert "'absent.csv' does not exist" in run.stderr


def test_version():
    assert sparsedfm.__version__ in CliRunner().invoke(main, ["--version"]).stdout


@pytest.mark.parametrize("encoding", ["ascii", "cp437", "cp932", "cp1250", "utf-8"])
def test_any_code_page_can_show_the_output_and_files_stay_utf8(run_fit, encoding):
    names = ["Żywność", "物価", "Ціни", "€ 📈", *"abcd"]
    DATA.set_axis(names, axis=1).to_csv("names.csv")
    runner = CliRunner(charset=encoding)
    fitted = runner.invoke(main, ["fit", "names.csv", *QUICK, "--out", "out"])
    assert fitted.exit_code == 0
    text = fitted.stdout_bytes.decode(encoding)
    assert ("R²" if encoding in ("cp437", "utf-8") else "R2") in text
    assert all(name.encode(encoding, "backslashreplace").decode(encoding) in text for name in names)
    assert list(written("loadings.csv").index) == names
    assert names[1] in Path("out/report.html").read_text(encoding="utf-8")

    refused = runner.invoke(main, ["fit", "names.csv", "--transform", "賃金=diff"])
    assert refused.exit_code == 2
    assert "賃金".encode(encoding, "backslashreplace") in refused.stderr_bytes
    assert runner.invoke(main, ["fit", "--help"]).stdout_bytes.isascii()

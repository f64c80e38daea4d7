"""The command line prints what the library computes, or one clear message."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import sparsedfm
from sparsedfm import SparseDFM, simulate_panel
from sparsedfm.cli import main

DATA = simulate_panel(80, 8, variances=0.4, missing=0.05, rng=0).data.set_axis(
    pd.period_range("2001Q1", periods=80, freq="Q")
)


@pytest.fixture
def run_fit(tmp_path):
    def write_and_run(content, *options):
        path = tmp_path / "panel.csv"
        path.write_text(content)
        return CliRunner().invoke(main, ["fit", str(path), *options], catch_exceptions=False)

    return write_and_run


def test_the_demo_prints_a_summary_and_a_forecast_and_no_warning():
    run = subprocess.run(
        [sys.executable, "-m", "sparsedfm", "demo"],
        cwd=Path(sparsedfm.__file__).parents[1],
        capture_output=True,
        text=True,
    )
    assert (run.returncode, run.stderr) == (0, "")
    summary, forecast = run.stdout.split("\nForecast\n")
    assert "Converged yes" in " ".join(summary.split())
    assert "Real GDP" in summary
    assert "Series 2009Q4 2010Q1 2010Q2 2010Q3" in " ".join(forecast.split())


def test_fit_prints_the_librarys_summary_and_forecast(run_fit):
    run = run_fit(DATA.to_csv(), "--factors", "2", "--horizon", "8")
    results = SparseDFM(DATA, 2).fit(disp=False)
    assert run.exit_code == 0
    assert run.stdout.startswith(results.summary().as_text())
    forecast = run.stdout.partition("\nForecast\n")[2]
    rows = [line.split()[1:] for line in forecast.splitlines() if line.startswith("y3 ")]
    shown = [float(cell) for row in rows for cell in row]
    assert shown == pytest.approx(list(results.forecast(8)["y3"]), abs=5e-4)


def test_fit_chooses_the_factors_and_needs_no_dates(run_fit):
    run = run_fit(DATA.to_csv(index=False))
    assert run.stdout == SparseDFM(DATA.reset_index(drop=True)).fit().summary().as_text() + "\n"


def test_a_warning_is_given_once_and_without_source_lines(run_fit):
    run = run_fit(DATA.drop(DATA.index[5]).to_csv())
    assert run.exit_code == 0
    assert run.stderr.startswith("Warning: The dates leave out 1 of 80 periods")
    assert len(run.stderr.splitlines()) == 1


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", [], "no data"),
        (DATA.assign(y2=1).to_csv(), [], "'y2' has no variation"),
        (DATA.assign(y2="high").to_csv(), [], "Line 2: series 'y2' holds 'high'"),
        (DATA.assign(y2=float("inf")).to_csv(), [], "'y2' is infinite at 2001Q1"),
        (DATA.iloc[[0, 1, 1, 2]].to_csv(), [], "2001Q2 appears more than once"),
        (DATA[["y1"]].to_csv(), [], "2 series"),
        (DATA.to_csv(), ["--factors", "8"], "factors"),
        (DATA.to_csv(), ["--horizon", str(10**14)], "fewer"),
    ],
    ids=["empty", "constant", "text", "infinite", "date", "one series", "factors", "horizon"],
)
def test_bad_input_gives_one_message_and_status_2(run_fit, content, options, message):
    run = run_fit(content, *options)
    assert (run.exit_code, run.stdout) == (2, "")
    assert message in run.stderr
    assert len(run.stderr.splitlines()) == 1


def test_a_missing_file_is_named():
    run = CliRunner().invoke(main, ["fit", "absent.csv"])
    assert run.exit_code == 2
    assert "'absent.csv' does not exist" in run.stderr


def test_version():
    assert sparsedfm.__version__ in CliRunner().invoke(main, ["--version"]).stdout

"""``sparsedfm backtest`` replays the files' ragged edge, and reports the library's scores."""

from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

from sparsedfm import AutoDFM, backtest
from sparsedfm.cli import main
from tests.cli.economy import LEVELS, known_in, saved, table, words

MONTHLY = ("--columns", "y1,y2,y3")


def test_the_scores_are_the_librarys_with_the_delays_of_the_file(command):
    levels = known_in("2019-12")
    levels.loc["2019-11", "y2"] = np.nan
    options = ("--target", "gdp", "--start", "2018Q1", "--out", "out", *MONTHLY)
    run = command("backtest", saved(levels, "a.csv"), *options)
    gdp = np.log(levels["gdp"].dropna()).diff().dropna()
    model = AutoDFM(np.log(levels.iloc[:, :3]).diff()[1:], endog_mixed=gdp, target="gdp")
    tested = backtest(model, "2018-01", [0, 3], delays=[0, 2, 1, 1], refit_every=5)
    expected = tested.summary(series="gdp").xs("model", level="model")
    assert_allclose(table("out/scores.csv", 2).xs("model", level="model"), expected)
    assert run.stdout.startswith("The model beats the best simple method")
    assert f"Nowcast Factor model 7 {100 * expected['mae'][0]:.3f}" in words(run.stdout)
    outcomes = table("out/forecasts.csv", 4).sort_index().xs(("model", 0))["actual"]
    assert_allclose(outcomes, gdp["2018":])


@pytest.mark.parametrize("target", [[], ["--target", "y1"]])
def test_it_draws_a_picture_and_has_no_nowcast_of_known_series(tmp_path, target):
    file = str(saved(LEVELS, tmp_path / "a.csv"))
    options = ["--start", "2019-09", "--out", str(tmp_path), *MONTHLY, *target]
    run = CliRunner().invoke(main, ["backtest", file, *options])
    assert "one-step forecasts" in run.stdout and "too few to tell" in words(run.stdout)
    assert "Nowcast" not in run.stdout
    assert Path(tmp_path, "backtest.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--start", "2010-03"], "Give a date from 2011-02 to 2019-11"),
        (["--start", "2030"], "Give a date from"),
        (["--start", "soon"], "--start"),
        (["--horizon", "0"], "Use --horizon 1"),
        (["--horizon", "500"], "lower --horizon"),
    ],
)
def test_refusals_name_the_flags(command, options, message):
    run = command("backtest", saved(LEVELS, "a.csv"), *MONTHLY, *options)
    assert (run.exit_code, run.stdout) == (2, "")
    assert message in run.stderr

"""``sparsedfm nowcast`` quotes what the library computes, and its news adds up."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

from sparsedfm import AutoDFM, load_model
from sparsedfm.cli import main, nowcasting
from sparsedfm.workflow.quoting import Quoter
from tests.cli.economy import LEVELS, contents, known_in, saved, table, words

STORED_RUN = Path(__file__).parents[1] / "fixtures" / "nowcast_run_1"
ROOT = Path(__file__).parents[2]


def model_data(levels):
    gdp = np.log(levels["gdp"].dropna()).diff().dropna()
    monthly = np.log(levels.drop(columns="gdp")).diff()[1:]
    return {"endog": monthly, "endog_mixed": gdp.set_axis(gdp.index.asfreq("Q"))}


def headline(folder, period, measure="growth, %"):
    return table(f"{folder}/target.csv", 3).xs((period, measure), level=[0, 2]).iloc[0]


def test_the_answer_comes_first_and_is_the_librarys_in_per_cent_and_levels(command, august):
    levels = known_in("2019-08")
    run = august
    results = AutoDFM(**model_data(levels), target="gdp").fit()
    expected = results.get_nowcast().summary_frame("gdp").iloc[-1, [0, 2, 3]].to_numpy()
    assert (run.exit_code, run.stderr) == (0, "")
    assert run.stdout.startswith(f"gdp in 2019Q3: {np.expm1(expected[0]):+.2%} on the previous q")
    assert_allclose(headline("run", "2019Q3")[:3], 100 * np.expm1(expected))
    assert_allclose(headline("run", "2019Q3", "annual rate, %")[:3], 100 * np.expm1(4 * expected))
    last = levels.loc["2019-06", "gdp"]
    assert_allclose(headline("run", "2019Q3", "level")[:3], last * np.exp(expected))
    later = results.forecast(7)["gdp"].dropna()
    assert headline("run", "2020Q1", "level").iloc[0] == pytest.approx(last * np.exp(later.sum()))
    assert table("run/transformations.csv").loc["gdp"].tolist()[:2] == ["quarterly", "logdiff"]
    assert_allclose(
        load_model("run/model.json", **model_data(levels)).nowcast(), table("run/nowcast.csv")
    )
    headings = re.findall("<h2.*>(.*)</h2>", Path("run/report.html").read_text(encoding="utf-8"))
    assert headings[:3] == [run.stdout.splitlines()[0], "What drives it", "The factors"]

    monthly = saved(levels.drop(columns="gdp"), "m.csv")
    gdp = levels["gdp"].dropna()
    quarterly = saved(gdp.set_axis(gdp.index.asfreq("Q").to_timestamp()), "q.csv")
    assert run.stdout.startswith(command("nowcast", quarterly, monthly, "--target", "gdp").stdout)


def test_news_adds_up_by_series_as_the_librarys_and_the_history_grows(command, august):
    first, second = known_in("2019-08"), known_in("2019-09")
    second.loc["2019-07", "y3"] *= 1.01
    # The later download lacks the first years, has another order, and has a further series.
    moved = second.iloc[24:, ::-1].assign(extra=np.arange(93) % 7)
    run = command("nowcast", saved(moved, "sep.csv"), "--previous", "run", "--out", "b")
    assert "does not have them: 'extra'" in run.stderr
    assert Path("b/model.json").read_bytes() == Path("run/model.json").read_bytes()

    before, after = (headline(folder, "2019Q3")["estimate"] for folder in ("run", "b"))
    news = table("b/news.csv")
    assert news.to_numpy().sum() == pytest.approx(after - before)
    assert f"moved from {before:+.2f}% to {after:+.2f}% since 08.csv" in words(run.stdout)
    assert list(news.index[news["revisions"] != 0]) == ["y3"]
    new = model_data(second)
    found = load_model("run/model.json", **model_data(first)).news(
        new["endog"], "2019Q3", "gdp", endog_mixed=new["endog_mixed"]
    )
    by_series = found.details_by_impact["impact"].groupby("updated variable").sum()
    slope = (after - before) / found.total_impacts["gdp"].item()
    assert_allclose(news["releases"][by_series.index], slope * by_series, atol=1e-9)

    october = second.reindex(LEVELS.index[:118]).fillna(known_in("2019-10"))
    run = command("nowcast", saved(october, "oct.csv"), "--previous", "b", "--out", "b")
    assert run.stdout.startswith("gdp in 2019Q4")
    assert "2019Q3 is now published at" in words(run.stdout)
    history = json.loads(Path("b/run.json").read_text())["history"]
    assert [entry["files"] for entry in history] == ["08.csv", "sep.csv", "oct.csv"]
    assert "Nothing has been released" in command("nowcast", "oct.csv", "--previous", "b").stdout


def test_a_level_moves_with_the_figure_that_it_builds_on(command):
    options = ("--target", "y2", "--transform", "y2=diff", "--out", "a")
    command("nowcast", saved(known_in("2019-08"), "a.csv"), *options)
    run = command("nowcast", saved(known_in("2019-09"), "b.csv"), "--previous", "a", "--out", "b")
    surprise = LEVELS.loc["2019-08", "y2"] - headline("a", "2019-08", "level").iloc[0]
    before, after = (headline(folder, "2019-09", "level").iloc[0] for folder in "ab")
    assert table("b/news.csv").to_numpy().sum() + surprise == pytest.approx(after - before)
    assert "the figure that it builds on" in words(run.stdout)


GROWTH = np.log(LEVELS[["y1", "y2", "y3"]]).diff()[2:] - 0.005


@pytest.fixture(scope="module")
def paths():
    results = AutoDFM(GROWTH, target="y1").fit()
    return results.simulate(4, anchor="end", repetitions=8000, rng=0)["y1"].to_numpy()


@pytest.mark.parametrize("code", ["diff", "logdiff", "logdiff2", "pct_change"])
def test_later_levels_have_the_intervals_of_simulated_paths(command, paths, code):
    # Each code turns its own levels into the same changes, so one simulation serves them all.
    levels = GROWTH.reindex(LEVELS.index)
    changes = levels["y1"].fillna(0)
    levels["y1"] = {
        "diff": 1 + changes.cumsum(),
        "logdiff": np.exp(changes.cumsum()),
        "logdiff2": np.exp(changes.cumsum().cumsum()),
        "pct_change": (1 + changes).cumprod(),
    }[code]
    levels = levels[0 if code == "logdiff2" else 1 :]
    options = ("--transform", "none", "--transform", f"y1={code}", "--horizon", 3, "--out", "a")
    command("nowcast", saved(levels, "a.csv"), "--target", "y1", *options)
    found = table("a/target.csv", 3).xs("level", level="measure")
    before, last = levels["y1"].iloc[-2:]
    drawn = {
        "diff": lambda: last + paths.cumsum(0),
        "logdiff": lambda: last * np.exp(paths.cumsum(0)),
        "logdiff2": lambda: last * np.exp((np.log(last / before) + paths.cumsum(0)).cumsum(0)),
        "pct_change": lambda: last * (1 + paths).cumprod(0),
    }[code]()
    low, high = np.quantile(drawn, [0.1, 0.9], axis=1)
    assert_allclose(found["upper 80%"] - found["lower 80%"], high - low, rtol=0.05)


@pytest.mark.parametrize(
    ("code", "change", "expected"),
    [
        ("level", 5, {"level": 5}),
        ("log", np.log(5), {"level": 5}),
        ("diff", 11, {"level": 121, "change": 11}),
        ("diff2", 1, {"level": 121, "change": 11}),
        ("logdiff", np.log(1.1), {"growth, %": 10, "level": 121}),
        ("logdiff2", 0, {"growth, %": 10, "level": 121}),
        ("pct_change", 0.1, {"growth, %": 10, "level": 121}),
        ("pct_change_diff", 0, {"growth, %": 10, "level": 121}),
    ],
)
def test_every_code_is_quoted_and_limits_of_the_first_period_are_exact(code, change, expected):
    quoter, means = Quoter(np.array([100.0, 110]), code, False), np.array([change * 1.0])
    for found in (quoter.quoted(means), quoter.quoted(means - 0.3, np.array([0.3]), np.eye(1))):
        assert {key: value.item() for key, value in found.items()} == pytest.approx(expected)


def test_the_files_codes_and_then_the_flags_overrule_suggestions(command):
    header, body = known_in("2019-08").assign(flat=1).to_csv().split("\n", 1)
    Path("a.csv").write_text(f"{header}\nTransform:,2,2,,,,,\n{body}")
    options = ("--transform", "y2=7", "--drop", "y4", "y5", "--horizon", "0", "--out", "a")
    run = command("nowcast", "a.csv", "--target", "gdp", *options)
    codes = table("a/transformations.csv")["transformation"].to_dict()
    assert codes == {"y1": "diff", "y2": "pct_change_diff", "y3": "logdiff", "gdp": "logdiff"}
    assert "Monthly, diff (change; the file's own codes): 'y1'" in run.stdout
    assert "no variation: 'flat'" in run.stderr


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (LEVELS, [], "with --target"),
        (LEVELS, ["--target", "GDP"], "Did you mean 'gdp'?"),
        (LEVELS[:12], ["--target", "gdp"], "fewer than 8 values"),
        (LEVELS, ["--target", "gdp", "--columns", "gdp"], "at least two series"),
        (LEVELS, ["--target", "y1", "--horizon", 10**12], "Lower --horizon"),
        (LEVELS, ["--previous", "."], "has no run.json"),
        (LEVELS, ["--previous", "a", "--target", "y1"], "nowcasts 'gdp'"),
        (LEVELS, ["--previous", "a", "--transform", "diff"], "--transform is settled"),
        (LEVELS, ["--previous", "a", "--drop", "y1"], "needs 'y1'"),
        (LEVELS[:100], ["--previous", "a"], "Give newer files"),
        (LEVELS.assign(gdp=LEVELS["y1"]), ["--previous", "a"], "another frequency"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_is_one_message_and_leaves_earlier_output(command, frame, options, message):
    before = contents(shutil.copytree(STORED_RUN, "a"))
    run = command("nowcast", saved(frame, "new.csv"), *options, "--out", "a")
    assert (run.exit_code, run.stdout, len(run.stderr.splitlines())) == (2, "", 1)
    assert message in run.stderr
    assert contents("a") == before


def test_a_run_stored_in_the_first_format_continues(command):
    run = command(
        "nowcast", saved(known_in("2019-08"), "a.csv"), "--previous", STORED_RUN, "--out", "b"
    )
    stored = json.loads((STORED_RUN / "run.json").read_text())["history"][0]["estimates"]
    assert "Nothing has been released" in run.stdout
    assert_allclose(headline("b", "2019Q4")[:3], stored["2019Q4"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "newer sparsedfm"),
        ({"history": []}, "damaged"),
        ({"history": [{"estimates": 3}]}, "damaged"),
        ({"target": "none"}, "damaged"),
        ({"data": {"gdp": [1]}}, "damaged"),
    ],
)
def test_a_damaged_run_is_named(command, change, message):
    path = Path(shutil.copytree(STORED_RUN, "a"), "run.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    run = command("nowcast", saved(LEVELS, "new.csv"), "--previous", "a")
    assert run.exit_code == 2
    assert message in run.stderr and "run.json" in run.stderr


def test_the_demo_finds_its_four_forces_and_draws_its_report(tmp_path):
    run = CliRunner().invoke(main, ["demo", "--out", str(tmp_path)])
    assert (run.exit_code, run.stderr) == (0, "")
    assert run.stdout.startswith("These data are simulated")
    assert set(contents(tmp_path)) == {*nowcasting.FILES, "november.csv", "december.csv"}
    factors = table(tmp_path / "loadings.csv")[:20].abs().idxmax(axis=1).to_numpy().reshape(4, 5)
    assert (factors == factors[:, :1]).all() and len(set(factors[:, 0])) == 4
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("data:image/png") == 5


@pytest.mark.parametrize(
    ("argument", "absent", "shown"),
    [("demo", "matplotlib jinja2", "What moved it"), ("--help", "numpy pandas", "nowcast")],
)
def test_commands_load_only_what_they_need(argument, absent, shown):
    script = (
        f"import runpy, sys; sys.modules.update(dict.fromkeys({absent.split()})); "
        "runpy.run_module('sparsedfm', run_name='__main__')"
    )
    run = subprocess.run(
        [sys.executable, "-c", script, argument], cwd=ROOT, capture_output=True, text=True
    )
    assert (run.returncode, run.stderr) == (0, "")
    assert shown in run.stdout


def test_two_real_vintages_need_no_other_flag(command, data_dir):
    files = [data_dir / "nyfed" / f"2016-{day}.xls" for day in ("11-17", "12-16")]
    command("nowcast", files[0], "--target", "GDPC1", "--out", "a")
    run = command("nowcast", files[1], "--target", "GDPC1", "--previous", "a", "--out", "b")
    assert (run.exit_code, run.stderr) == (0, "")
    # The advance estimate was 1.9%.
    assert 1 < headline("b", "2016Q4", "annual rate, %")["estimate"] < 3.5
    assert table("b/news.csv").loc["INDPRO", "releases"] < 0  # it fell in November

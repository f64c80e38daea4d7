"""Awkward files and vintages get the right number, or one sentence that says what is wrong."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sparsedfm._support.notices import Names, Notice
from sparsedfm.cli.wording import in_flags, merged
from sparsedfm.workflow import explanation
from sparsedfm.workflow.dataset import prepare
from sparsedfm.workflow.quoting import Quoter
from tests.cli.economy import LEVELS, known_in, saved, table, words

STORED_RUN = Path(__file__).parents[1] / "fixtures" / "nowcast_run_1"
AUGUST = known_in("2019-08")


def following(command, frame, *options):
    return command("nowcast", saved(frame, "new.csv"), "--previous", STORED_RUN, *options)


def test_a_rebased_index_is_no_news_and_gets_no_table(command):
    run = following(command, 1.3 * AUGUST)
    assert run.stderr == ""
    assert "Nothing has been released" in run.stdout and "Releases and" not in run.stdout


@pytest.mark.parametrize(
    ("y2", "message"),
    [
        (AUGUST["y2"] ** 3, "Most values of 'y2' differ widely"),
        (AUGUST["y2"].mask(AUGUST.index > "2019-06", 100 * AUGUST["y2"]), "Recent values of 'y2'"),
        (AUGUST["y2"][:-2], "Values of 'y2' that --previous had are gone, 1 in all"),
    ],
    ids=["redefined", "spliced", "withdrawn"],
)
def test_a_suspect_vintage_gets_one_warning(command, y2, message):
    (warning,) = following(command, AUGUST.assign(y2=y2)).stderr.splitlines()
    assert message in warning


@pytest.mark.parametrize("name", ["y2", "gdp"])
def test_a_series_that_is_now_empty_is_named(command, name):
    run = following(command, AUGUST.assign(**{name: np.nan}))
    assert run.exit_code == 2 and f"needs '{name}', of which the files have next" in run.stderr


def test_a_period_beyond_the_data_and_the_previous_run_is_called_so(command):
    command("nowcast", saved(AUGUST, "a.csv"), "--previous", STORED_RUN, "--horizon=0", "--out=a")
    run = command("nowcast", saved(LEVELS, "b.csv"), "--previous=a", "--horizon=0", "--out=b")
    assert set(table("b/target.csv")["kind"]) == {"forecast"}
    assert "The previous run has no estimate for 2020Q1" in words(run.stdout)
    assert "revisions +0" not in words(run.stdout)
    # The interval stands next to the figure that it belongs to.
    assert run.stdout.splitlines()[3].startswith("The 95% interval")
    assert f"and a level of {LEVELS['gdp'].iloc[-1]:.1f}." in words(run.stdout)


def test_a_model_that_fit_has_replaced_is_named(command):
    shutil.copytree(STORED_RUN, "a")
    command("fit", saved(AUGUST, "a.csv"), "--drop", "gdp", "--transform", "diff", "--out", "a")
    assert "does not go with its run" in command("nowcast", "a.csv", "--previous", "a").stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("nowcast m.csv --target y1 --out m.csv/a", "not a folder that you can write to"),
        ("nowcast m.csv --target y1 --drop y1", "--drop names the target"),
        ("fit m.csv --quarterly q.csv --drop gdp", "no series of 'q.csv'. Keep one of 'gdp'"),
        ("fit m.csv --quarterly q.csv --columns gdp", "no series of 'm.csv'"),
    ],
)
def test_options_that_cannot_work_are_refused_in_words(command, arguments, message):
    saved(LEVELS.drop(columns="gdp"), "m.csv")
    saved(LEVELS["gdp"].dropna().asfreq("Q"), "q.csv")
    run = command(*arguments.split())
    assert run.exit_code == 2 and message in run.stderr


def test_the_upper_limit_of_a_negative_level_is_above_it():
    quoter = Quoter(np.array([-100.0]), "pct_change", False)
    found = quoter.quoted(np.array([0.1]), np.array([0.02]), np.eye(1))
    assert_allclose([found["growth, %"], found["level"]], [[12], [-108]])


@pytest.mark.parametrize(
    ("unit", "text"), [(1e15, "3.869e+17"), (1e-12, "3.869e-10"), (1, "386.9")]
)
def test_numbers_have_no_more_digits_than_their_error_allows(unit, text):
    assert format(386.893 * unit, explanation._format(2 * unit, 386.893 * unit)) == text


@pytest.mark.parametrize(
    "pair",
    [
        ("overflow encountered in square", "invalid value encountered in matmul"),
        [rf"Glyph {n} (\N{{CJK-{n}}}) missing from font(s) DejaVu Sans." for n in (22269, 20869)],
    ],
)
def test_warnings_for_each_operation_or_character_become_one(pair):
    assert in_flags(pair[0]) == in_flags(pair[1])


def test_members_warnings_that_differ_in_their_names_become_one():
    def lags(names, verb):
        return Notice("Lags of ", Names(tuple(names)), f" {verb}.")

    given = [lags("a", "grew"), "Plain.", lags("ba", "grew"), "Plain.", lags("c", "fell")]
    assert merged(given) == ["Lags of 'a', 'b' grew.", "Plain.", "Lags of 'c' fell."]


def test_missing_days_are_mentioned_only_if_the_model_has_them(recwarn):
    days = pd.bdate_range("2010", "2019-12-31").delete([30, 400])
    daily = pd.DataFrame(np.random.default_rng(0).normal(size=(len(days), 2)), days, ["a", "b"])
    prepare("", [daily, LEVELS], "gdp")
    assert ["averages" in str(warning.message) for warning in recwarn] == [True]
    with pytest.warns(UserWarning, match="daily data have nothing for 2 of"):
        prepare("", [daily], "a")

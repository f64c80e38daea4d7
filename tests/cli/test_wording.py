"""Messages name the command line's flags, and following them works."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import sparsedfm
from sparsedfm._support.notices import Argument, Notice
from sparsedfm.cli.wording import in_flags
from tests.cli.economy import LEVELS, saved, table

PYTHON = re.compile(r"(?<![-\w])[a-z_]+=|\b(df|results|pandas|np)\.\w|\b[a-z]+_[a-z]+\b")
DATA = LEVELS.drop(columns="gdp").pct_change()[1:].round(5)


@pytest.mark.parametrize(
    ("part", "expected"),
    [
        ("'endog alpha=1'", "'endog alpha=1'"),
        (Argument("last_row", ...), "--last-row"),
        (Argument("na_values", [-99.99, "x]"]), "--na-value -99.99 --na-value 'x]'"),
        (Argument("na_values", []), "--na-value none"),
        (Argument("date_column", False), "--date-column none"),
        (Argument("drop", ["it's"]), "--drop 'it'\\''s'"),
        (Argument("last_row", {"a.csv": 9}), "--last-row 'a.csv=9'"),
    ],
)
def test_values_are_written_for_a_shell(part, expected):
    assert in_flags(Notice(part)) == expected


def test_the_quarterly_file_s_errors_and_warnings_name_its_own_flags(command):
    quarters = DATA.iloc[2::3, :1].set_axis(["q"], axis=1)
    arguments = ("fit", saved(DATA, "a.csv"), "--factors", "1", "--alpha", "0", "--quarterly")
    Path("q.csv").write_text(quarters.to_csv() + "--sheet,1.5\n")
    refusal = command(*arguments, "q.csv").stderr
    assert "--quarterly-last-row" in refusal
    assert "'--sheet'" in refusal  # the file's own text stays as it is
    Path("q.csv").write_text(quarters.to_csv() + "\n\n" + quarters.add_prefix("r").to_csv())
    run = command(*arguments, "q.csv")
    assert run.exit_code == 0
    assert "--quarterly-header-row" in run.stderr


def autumn():
    hours = pd.date_range("2021-10-29", periods=len(DATA), freq="h", tz="Europe/Berlin")
    return DATA.set_axis(hours.tz_localize(None).rename("time")).to_csv()


@pytest.mark.parametrize(
    "content",
    [
        DATA.mask(DATA.index.month.to_numpy()[:, None] * [0, 1, 0, 0, 0] == 3, -999).to_csv(),
        DATA.astype(object).mask(DATA > 0.015, "conf.").to_csv(),
        DATA.set_axis(DATA.index.strftime("%b-%y")).to_csv(),
        DATA.set_axis(pd.RangeIndex(40000, 40000 + len(DATA), name="date")).to_csv(),
        autumn(),
    ],
    ids=["sentinel", "word", "two digits", "day numbers", "clock change"],
)
def test_the_first_hint_works(command, content):
    Path("a.csv").write_text(content)
    arguments = ("fit", "a.csv", "--factors", "1", "--alpha", "0", "--out", "out")
    refusal = command(*arguments)
    assert refusal.exit_code == 2
    hint = re.search(r"--[a-z-]+ ('[^']*'|-?\d+)", refusal.stderr)[0]
    assert command(*arguments, *shlex.split(hint)).exit_code == 0
    assert table("out/nowcast.csv").shape == DATA.shape


def test_among_several_files_a_hint_is_for_its_own_file(command):
    Path("a.csv").write_text(DATA.iloc[:60, :2].to_csv() + "Total,1.5,2.5\n")
    arguments = ("nowcast", "a.csv", saved(DATA.iloc[:, 2:], "b.csv"), "--target", "y3")
    hint = re.search(r"--last-row '[^']*'", command(*arguments).stderr)[0]
    assert hint == "--last-row 'a.csv=61'"
    assert command(*arguments, *shlex.split(hint)).stdout.startswith("y3 in 2020-01")
    assert command(*arguments, "--last-row", "61").stdout.startswith("y3 in 2015-02")
    assert "one of 'a.csv', 'b.csv'" in command(*arguments, "--last-row", "c.csv=61").stderr
    with pytest.raises(ValueError, match=re.escape("last_row={'b.csv': 99, 'a.csv': 61}")):
        sparsedfm.read_panel(["a.csv", "b.csv"], last_row={"b.csv": 99})
    with pytest.raises(ValueError, match=r"not 'c\.csv'"):
        sparsedfm.read_panel(["a.csv", "b.csv"], last_row={"c.csv": 99})


@pytest.mark.parametrize(
    "options",
    [["--lags", "1", "--ar1"], ["--lags", "500"], ["--timezone", "x"]],
)
def test_refused_options_are_named_as_flags(command, options):
    run = command("fit", saved(DATA, "a.csv"), *options)
    assert run.exit_code == 2
    assert options[0] in run.stderr and not PYTHON.search(run.stderr)

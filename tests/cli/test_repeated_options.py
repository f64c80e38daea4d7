"""Options that are given twice, or for one file."""

import re
import shlex
from pathlib import Path

import click
import pandas as pd
import pytest

from sparsedfm import simulate_panel
from sparsedfm.cli import main

MONTHS = pd.date_range("2015-01-01", periods=60, freq="MS", name="date")
DATA = simulate_panel(60, 4, 1, rng=0).data.set_axis(MONTHS).set_axis(list("abcd"), axis=1)


@pytest.fixture
def run(command):
    DATA.to_csv("panel.csv")
    return lambda line: command(*shlex.split(line))


@pytest.mark.parametrize(
    "line",
    [
        "demo --out x --out y",
        "fit panel.csv --factors 1 --factors=2",
        "fit panel.csv --remove-outliers --keep-outliers",
        "fit panel.csv --decimal . --decimal ,",
        "nowcast panel.csv --target a --target b",
        "nowcast panel.csv --dayfirst --monthfirst",
        "nowcast panel.csv --target a --last-row panel.csv=30 --last-row ./panel.csv=40",
        "backtest panel.csv --start 2018 --start 2019",
        "backtest panel.csv --header-row 1 --no-header",
    ],
)
def test_two_values_for_one_option_are_refused(run, line):
    result = run(line)
    assert result.exit_code == 2
    assert "Keep one" in result.stderr


def test_every_command_checks_its_options():
    assert all(isinstance(c, main.command_class or click.Group) for c in main.commands.values())


def test_the_same_value_twice_is_harmless(run):
    once = run("fit panel.csv --factors 1 --alpha 0 --decimal .")
    twice = run("fit panel.csv --factors 1 --alpha 0 --decimal . --alpha 0.0 --decimal .")
    assert once.exit_code == twice.exit_code == 0


def test_every_sheet_is_read(run):
    with pd.ExcelWriter("book.xlsx") as book:
        DATA[["a", "b"]].to_excel(book, sheet_name="One")
        DATA[["c"]].to_excel(book, sheet_name="Two")
        DATA[["d"]].iloc[2::3].to_excel(book, sheet_name="Slow")
    assert run("nowcast book.xlsx --sheet One --sheet Slow --target d --out x").exit_code == 0
    assert pd.read_csv("x/transformations.csv").iloc[:, 0].tolist() == ["a", "b", "d"]
    line = "fit book.xlsx --factors 1 --alpha 0 --sheet One --sheet Two"
    assert run(f"{line} --columns a c").exit_code == 0
    with_slow = run(f"{line} --sheet Slow")
    assert with_slow.exit_code == 0 and "'d'. Give quarterly ones in" in with_slow.stderr
    assert run(f"{line} --quarterly book.xlsx --quarterly-sheet Slow").exit_code == 0


@pytest.mark.parametrize(
    "line",
    ["nowcast us.csv br.csv --target d", "fit us.csv --quarterly br.csv --factors 1 --alpha 0"],
)
def test_a_decimal_mark_is_for_one_file(run, line):
    (DATA[["a", "b", "c"]] + 200).to_csv("us.csv", float_format="%.3f")
    (DATA[["d"]].iloc[2::3] + 100).to_csv("br.csv", sep=";", float_format="%.3f")
    assert "--decimal 'br.csv=,'" in run(line).stderr
    assert "--decimal 'br.csv=,'" in run(f"{line} --decimal ,").stderr
    assert run(f"{line} --decimal br.csv=,").exit_code == 0
    assert run(f"{line} --decimal , --decimal us.csv=.").exit_code == 0


def test_gap_marks_are_hinted_and_taken_by_file(run):
    lines = [
        f"{day:%Y-%m},{value}"
        for day, value in zip(MONTHS, ["x", *DATA["a"][1:] ** 2], strict=True)
    ]
    Path("more.csv").write_text("\n".join(["date,e", *lines, ""]))
    line = "nowcast panel.csv more.csv --target a"
    hint = re.search(r"--na-value '[^']*'", run(line).stderr)[0]
    assert hint == "--na-value 'more.csv=x'"
    assert run(f"{line} {hint}").exit_code == 0

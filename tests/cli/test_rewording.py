"""Messages name the command line's flags, and following them works."""

import ast
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import sparsedfm
from sparsedfm.cli.rewording import in_flags
from tests.cli.economy import LEVELS, saved, table

PACKAGE = Path(sparsedfm.__file__).parent
PYTHON = re.compile(r"(?<![-\w])[a-z_]+=|\b(df|results|pandas|np)\.\w|\b[a-z]+_[a-z]+\b")
DATA = LEVELS.drop(columns="gdp").pct_change()[1:].round(5)


def sentences(path):
    """Yield the source's messages, with 7 for any value, or '7' for its repr."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    pieces = {v for node in ast.walk(tree) if isinstance(node, ast.JoinedStr) for v in node.values}
    for node in set(ast.walk(tree)) - docstrings - pieces:
        parts = node.values if isinstance(node, ast.JoinedStr) else [node]
        if isinstance(node, ast.JoinedStr | ast.Constant):
            text = "".join(
                str(p.value) if isinstance(p, ast.Constant) else "'7'" if p.conversion > 0 else "7"
                for p in parts
            )
            if re.search(r"[a-z] [a-z]+ [a-z].*\.$", text):
                yield text


def test_no_message_of_the_reader_or_of_a_fit_keeps_a_python_name():
    files = [p for p in PACKAGE.glob("data/reading/*.py") if not re.search("vint|release", p.name)]
    files += [PACKAGE / "statespace/fit" / f"{name}.py" for name in ("notes", "copies", "trends")]
    files += [PACKAGE / "statespace/auto/ensemble.py"]
    messages = [in_flags(text) for path in files for text in sentences(path)]
    assert len(messages) > 40
    assert [text for text in messages if PYTHON.search(text) and "tolerance=0" not in text] == []


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("'endog alpha=1': pass last_row=.", "'endog alpha=1': pass --last-row."),
        ("Pass na_values=[-99.99, 'x]'].", "Pass --na-value -99.99 --na-value 'x]'."),
        ("Or na_values=[], date_column=False.", "Or --na-value none, --date-column none."),
        ('Pass drop=["it\'s"].', "Pass --drop 'it'\\''s'."),
        ("Pass last_row={'a.csv': 9}.", "Pass --last-row 'a.csv=9'."),
    ],
)
def test_values_are_written_for_a_shell(message, expected):
    assert in_flags(message) == expected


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
    [["--lags", "1", "--ar1"], ["--robust", "--ar1"], ["--lags", "500"], ["--timezone", "x"]],
)
def test_refused_options_are_named_as_flags(command, options):
    run = command("fit", saved(DATA, "a.csv"), *options)
    assert run.exit_code == 2
    assert options[0] in run.stderr and not PYTHON.search(run.stderr)

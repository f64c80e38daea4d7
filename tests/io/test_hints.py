"""Every argument that a message suggests works, and one message has all that a file needs."""

import ast
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

HINT = re.compile(r"\b(\w+)=(\[.*?\]|'[^']*'|\d+|True|False)")
NOISE = np.random.default_rng(0).normal(size=30).round(2)


def monthly(*columns):
    table = pd.DataFrame(dict(zip("abc", columns, strict=False)))
    return table.set_axis(pd.period_range("2019-01", periods=len(table), freq="M")).to_csv()


def hourly(zone, start, as_ends=False, spelling="%Y-%m-%d %H:%M", periods=30):
    times = pd.date_range(start, periods=periods, freq="h", tz=zone)
    local = times.tz_localize(None) + pd.Timedelta(hours=int(as_ends))
    text = "time,a\n" + "".join(f"{t},{k}\n" for k, t in enumerate(local.strftime(spelling)))
    return text, times + pd.Timedelta(hours=int(as_ends))


def hints(message):
    return [(name, ast.literal_eval(value)) for name, value in HINT.findall(message)]


ASKING = {
    "sentinel": monthly([-99.99, -99.99, *NOISE]),
    "word": monthly([1.5, "x", 2], [1, 2, 3]),
    "words": monthly([1.5, "x", 2], [1, 2, "-"], [1, 2, 3]),
    "century": "date,a\nDec-99,1\nJan-00,2\n",
    "order": "date,a\n01/02/2004,1\n01/03/2004,2\n",
    "decimal": "date;a\n2004-01;1,234\n",
    "header": "date,a,a\n2004-01,1,2\n".replace("date,a,a", "id,a,a\nunit,bn,%"),
    "total": "date,a\n2004-01,1\n2004-02,2\nTotal,3\n",
    "cut": "date,a,b\n2004-01,1,2\n2004-02,2",
    "day numbers": "date,a\n43466,1\n43497,2\n43525,3\n",
    "text without dates": "a,b\n1,x\n2,x\n",
    "clock": hourly("Europe/London", "2021-10-30 12:00")[0],
}
TELLING = {
    "names": "Title,x,y\nID,a,b\nUnit,%,%\n2019-01,1,2\n",
    "tables": "date,a\n2019-01,1\n\nMore\ndate,b\n2019-01,2\n",
    "frequencies": "date,a\n2019,1\n2019-01,2\n2019-02,3\n",
    "encoding": "date,é\n2019-01,1\n".encode("cp1252"),
}


@pytest.mark.parametrize("case", [*ASKING, *TELLING])
def test_every_hint_works(read, told, case):
    if case in ASKING:
        with pytest.raises(ValueError, match="=") as error:
            read(content := ASKING[case])
        message = str(error.value)
    else:
        message = told(read, content := TELLING[case])[1]
    assert hints(message)
    for name, value in hints(message):
        assert told(read, content, **{name: value})[0].notna().any(axis=None)


def test_one_message_asks_for_everything(read, told):
    text, times = hourly("America/New_York", "2014-11-01 12:00", spelling="%m/%d/%y %H:%M")
    for old, new in ((",3\n", ",-999\n"), (",4\n", ",-999\n"), (",5\n", ",x\n")):
        text = text.replace(old, new)
    with pytest.raises(ValueError, match="Also") as error:
        read(text)
    options = dict(hints(str(error.value)))
    assert options.pop("drop") == ["a"]
    assert options == {"na_values": ["x", -999], "min_year": 2014, "timezone": "America/New_York"}
    frame, note = told(read, text, **options)
    assert (list(frame.index), frame["a"].count(), note) == (list(times), 27, "")


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize("as_ends", [False, True])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Chicago", "Australia/Sydney"])
def test_both_changes_of_the_clocks(read, told, zone, as_ends, backwards):
    text, times = hourly(zone, "2021-03-10", as_ends, periods=6000)
    header, *rows = text.splitlines()
    text = "\n".join([header, *rows[:: -1 if backwards else 1]])
    with pytest.raises(ValueError, match=r"clock change.*timezone='"):
        read(text)
    frame, _ = told(read, text, timezone=zone)
    assert frame.index.equals(times)
    assert_array_equal(frame["a"], np.arange(6000))


def test_the_skipped_hour_may_be_listed_if_it_is_empty(read):
    text = "time,a\n2021-03-28 01:00,1\n2021-03-28 02:00,\n2021-03-28 03:00,2\n"
    assert read(text, timezone="Europe/Berlin")["a"].tolist() == [1, 2]
    with pytest.raises(ValueError, match="clocks skip"):
        read(text.replace(",\n", ",5\n"), timezone="Europe/Berlin")


def test_a_clock_change_in_a_long_table(read, told):
    text, times = hourly("Europe/Berlin", "2021-10-30 12:00")
    rows = [f"{name},{row}" for row in text.splitlines()[1:] for name in "xy"]
    frame, _ = told(read, "\n".join(["meter,time,kWh", *rows]), timezone="Europe/Berlin")
    assert frame.index.equals(times)
    assert frame.to_dict("list") == {"x": [*range(30)], "y": [*range(30)]}


@pytest.mark.parametrize("mark", [-99.99, -999, -9999, -200, -99, 9999, 999.9])
def test_sentinels(read, mark):
    text = monthly([mark, *NOISE, mark, mark])
    with pytest.raises(ValueError, match=rf"na_values=\[{mark}\].*na_values=\[\]"):
        read(text)
    assert read(text, na_values=mark)["a"].count() == 30
    assert read(text, na_values=[])["a"].iloc[0] == mark


@pytest.mark.parametrize(
    "values",
    [
        [0, 25, -25, 50, -50, 75, -75, -100, -100, -100],  # changes of a policy rate
        [*(100 * NOISE).clip(-200), -200, -200, -200],  # a floor
        [*(900 + 40 * NOISE).clip(max=999), 999, 999, 999],
        [*NOISE, -100],
        [*(-50 + 30 * NOISE).clip(-99), -99.9],
    ],
)
def test_data_are_not_taken_for_sentinels(read, values):
    assert read(monthly(values))["a"].tolist() == values

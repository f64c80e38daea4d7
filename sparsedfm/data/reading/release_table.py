"""A long table of releases, with a row for each new or revised value."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Floats
from sparsedfm._support.checks import check_choice, check_integer, list_names
from sparsedfm.data.date_text import parse_dates
from sparsedfm.data.reading.binary_files import read_parquet, read_xls, read_xlsx
from sparsedfm.data.reading.cells import Row, as_text, is_gap
from sparsedfm.data.reading.layout import find_table
from sparsedfm.data.reading.numbers import read_numbers
from sparsedfm.data.reading.row_labels import is_row_counter
from sparsedfm.data.reading.text_file import read_text

# The names that each column may have, the likeliest first.
_ROLES = {
    "vintage": "vintage vintage_date realtime_start realtime_start_date release_date pub_date "
    "publication_date published as_of release edition",
    "end": "realtime_end realtime_end_date",
    "date": "date observation_date period_start_date period time_period reference_date ref_date "
    "reference_period time quarter month year",
    "series": "series series_id variable indicator id series_name name code",
    "value": "value obs_value",
}
_HEADER_ROWS = 50
_WORKBOOKS = {b"PK\x03\x04": read_xlsx, b"\xd0\xcf\x11\xe0": read_xls}


def read_release_table(file: Path, options: dict[str, Any]) -> pd.DataFrame | None:
    """Return vintage, series, date and value, or None if no column is of vintages."""
    rows, separator = _read_rows(file, options)
    named = ((i, _find_roles(row)) for i, row in enumerate(rows[:_HEADER_ROWS]))
    found = [(i, roles) for i, roles in named if "vintage" in roles]
    if not found:
        return None
    at, roles = max(found, key=lambda entry: len(entry[1]))
    table = find_table(rows, options.get("date_column"), rows[at].number, options.get("last_row"))
    header, body = table.header, [row for row in table.body if not row.is_empty]
    if options.get("date_column") is not None and table.date_column is not None:
        roles["date"] = table.date_column
    if "date" not in roles:
        raise ValueError(
            f"None of the columns {list_names(header)} is known to hold the periods that the "
            "values are for. Call it 'date', or pass date_column=."
        )
    names = _value_columns(header, body, roles)
    values = _read_values(body, names, options, separator)
    keys = pd.DataFrame({"row": [row.number for row in body]})
    for role in roles.keys() & {"vintage", "date", "end"}:
        keys[role] = _read_dates(body, roles[role], header[roles[role]], role, options)
    if "series" in roles:
        labels: list[Any] = [_filled_text(body, roles["series"], header[roles["series"]])]
        _check_spellings(pd.Index(labels[0]).unique())
    else:  # one series, as FRED gives it, has only the file's name
        labels = [file.name.partition(".")[0]] if "value" in roles else list(names.values())
    parts = [keys.assign(series=s, value=v) for s, v in zip(labels, values.T, strict=True)]
    releases = _without_repeats(pd.concat(parts, ignore_index=True))
    return _with_withdrawals(releases) if "end" in roles else releases


def as_timestamps(dates: pd.Index) -> pd.DatetimeIndex:
    """Return local times, with each period as its first day."""
    return dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates.tz_localize(None)


def _read_rows(file: Path, options: dict[str, Any]) -> tuple[list[Row], str | None]:
    get, content = options.get, file.read_bytes()
    separator = get("separator")
    check_choice("decimal", get("decimal"), (None, ".", ","))
    check_choice("dayfirst", get("dayfirst"), (None, True, False))
    for name, least in (("min_year", 1000), ("header_row", 1), ("last_row", 1)):
        if get(name) is not None:
            check_integer(name, get(name), least)
    if content[:4] in _WORKBOOKS:
        rows = _WORKBOOKS[content[:4]](content, get("sheet"))
    elif content.startswith(b"PAR1"):
        rows = read_parquet(content)[0]
    else:
        rows, separator = read_text(content, get("encoding"), separator or _separator(content))
    return [row for row in rows if row.number >= (get("header_row") or 1)], separator


def _separator(content: bytes) -> str | None:
    """Go by the header, since these rows have too few numbers to show their separator."""
    lines = content[: 2**14].replace(b"\0", b"").decode("ascii", "ignore").splitlines()
    counts = {
        separator: len(roles)
        for separator in ",;\t|"
        for line in lines[:_HEADER_ROWS]
        if len(roles := _find_roles(Row(0, [*line.split(separator)]))) > 1 and "vintage" in roles
    }
    return max(counts, key=counts.__getitem__, default=None)


def _read_values(
    body: list[Row], names: dict[int, str], options: dict[str, Any], separator: str | None
) -> Floats:
    given = options.get("na_values")
    marks = [] if given is None else list(given) if pd.api.types.is_list_like(given) else [given]
    words = {str(mark).strip() for mark in marks}
    body = [Row(row.number, ["" if cell in words else cell for cell in row.cells]) for row in body]
    values = read_numbers(body, names, options.get("decimal"), separator)
    return np.where(np.isin(values, pd.to_numeric(marks, errors="coerce")), np.nan, values)


def _find_roles(row: Row) -> dict[str, int]:
    names = [re.sub(r"[\W_]", "", as_text(cell).lower()) for cell in row.cells]
    roles: dict[str, int] = {}
    for role, known in _ROLES.items():
        for name in known.replace("_", "").split():
            if name in names:
                roles.setdefault(role, names.index(name))
    return roles


def _value_columns(header: list[str], body: list[Row], roles: dict[str, int]) -> dict[int, str]:
    if "value" in roles:
        return {roles["value"]: header[roles["value"]]}
    others = {
        j: name
        for j, name in enumerate(header)
        if name and j not in roles.values() and not is_row_counter(name, body, j)
    }
    if not others or ("series" in roles and len(others) > 1):
        raise ValueError(
            f"None of the columns {list_names(header)} is known as the values. Call it 'value'."
        )
    return others


def _filled_text(body: list[Row], column: int, name: str) -> list[str]:
    text = [as_text(row.cell(column)) for row in body]
    if "" in text:
        raise ValueError(f"Row {body[text.index('')]} has nothing under '{name}'. Fill it in.")
    return text


def _check_spellings(names: pd.Index) -> None:
    """Refuse what would silently split one series' releases between two columns."""
    plain = names.str.normalize("NFKC").str.casefold().str.rstrip(".")
    if len(alike := names[plain.duplicated(keep=False)]):
        raise ValueError(
            f"The series {list_names(alike)} differ only in spelling. Write each name in one way, "
            "or rename those that are different series."
        )


def _read_dates(
    body: list[Row], column: int, name: str, role: str, options: dict[str, Any]
) -> pd.DatetimeIndex:
    """Read a column of dates. The vintages are days, and an open end is NaT."""
    if role == "end":
        cells = (as_text(row.cell(column)) for row in body)
        text = [None if is_gap(cell) or "9999" in cell else cell for cell in cells]
    else:
        text = [*_filled_text(body, column, name)]
    places, unique = pd.Index(text, dtype=object).factorize()
    if unique.empty:
        return pd.DatetimeIndex([pd.NaT] * len(body))
    order = {option: options.get(option) for option in ("dayfirst", "min_year")}
    try:
        dates = parse_dates(unique.map(_spelt_out), **order, in_file=True)
    except ValueError as error:
        raise ValueError(f"In the column '{name}': {error}") from None
    if not isinstance(dates, pd.DatetimeIndex | pd.PeriodIndex):
        raise ValueError(
            f"The column '{name}' ({list_names(unique[:3])}, ...) does not hold dates. Write them "
            "all in one way, like 2004-01-31, 2004-01 or 2004 Q1."
        )
    days = as_timestamps(dates)
    if role != "date":
        # Taking a month's vintage as known any sooner than its end could reveal the future.
        if isinstance(dates, pd.PeriodIndex):
            days = dates.end_time
        elif unique.str.fullmatch(r"\d{4}").all():
            days += pd.offsets.YearEnd(0)
        elif unique.str.fullmatch(r"\d{4}\D{0,2}\d\d?|[^\W\d]+\W*\d{4}").all():
            days += pd.offsets.MonthEnd(0)
        days = days.normalize()
    return days.take(places, fill_value=pd.NaT)


def _spelt_out(text: str) -> str:
    """Write 20040131, 200401 and 2004 as the dates that they are."""
    if not (parts := re.fullmatch(r"([12]\d{3})(\d\d)?(\d\d)?", text)):
        return text
    return "-".join(filter(None, parts.groups())) if parts[2] else f"{text}-01-01"


def _without_repeats(releases: pd.DataFrame) -> pd.DataFrame:
    cell = ["vintage", "series", "date"]
    releases = releases.drop_duplicates([*cell, "value"])
    if len(clashes := releases[releases.duplicated(cell, keep=False)].sort_values([*cell, "row"])):
        one, other = clashes.iloc[0], clashes.iloc[1]
        raise ValueError(
            f"Rows {one['row']} and {other['row']} give '{one['series']}' two values for "
            f"{one['date']:%Y-%m-%d} in the vintage of {one['vintage']:%Y-%m-%d}. Keep one, or "
            "name each row's series in a column called 'series'."
        )
    return releases


def _with_withdrawals(releases: pd.DataFrame) -> pd.DataFrame:
    """Withdraw a value in its series' first vintage after its end, unless that revises it."""
    parts = [releases]
    for _, own in releases.groupby("series", sort=False):
        days = pd.DatetimeIndex(own["vintage"].unique()).sort_values()
        ended = own[own["end"] < days[-1]]
        following = days[days.searchsorted(ended["end"].astype(days.dtype), "right")]
        parts.append(ended.assign(vintage=following, value=np.nan))
    return pd.concat(parts, ignore_index=True).drop_duplicates(["vintage", "series", "date"])

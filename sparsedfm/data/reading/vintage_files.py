"""Reading vintages from a table of releases, from ALFRED's columns, or from dated files."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm._support.checks import list_names, reject_unknown, warn_caller
from sparsedfm.data.reading import limits
from sparsedfm.data.reading.archives import unpacked
from sparsedfm.data.reading.formats import opened
from sparsedfm.data.reading.panel_file import read_panel
from sparsedfm.data.reading.release_table import as_timestamps, read_release_table
from sparsedfm.data.reading.request import Request
from sparsedfm.data.vintages import Vintages

_DATE = re.compile(
    r"(?<!\d)((?:19|20)\d\d)(?:[-_.]?(\d\d)[-_.]?(\d\d)|(?:[-_.mM]|(?=\d\d))(\d\d?))(?!\d)"
)
_TABLES = {".csv", ".tsv", ".txt", ".xlsx", ".xls", ".parquet", ".gz", ".zip"}
_OPTIONS = [
    name
    for name in read_panel.__kwdefaults__ or ()
    if name not in ("columns", "drop", "timezone", "frequency")
]
_LAYOUTS = (
    "Vintages are a table with the columns vintage, series, date and value; or ALFRED's download, "
    "with columns such as GDPC1_20200130 or realtime_start; or a folder of files such as "
    "2020-03.csv."
)


def read_vintages(path: str | os.PathLike[str], **options: Any) -> Vintages:
    """Read the successive releases of some series, revisions included.

    Parameters
    ----------
    path : str or path
        One of three things, in any format of `read_panel`, and perhaps zipped or gzipped:

        - A long table with the columns vintage (or realtime_start), series, date and value. A
          value stands until a later row revises it, and an empty one withdraws it.
        - ALFRED's table with a column for each series and vintage, such as GDPC1_20200130.
        - A folder with the whole panel of each vintage in a file, such as 2020-03-27.csv.

        A vintage that is named by its month counts as published on that month's last day.
    **options
        The arguments of `read_panel` that settle how a file is read, such as `dayfirst`;
        not `columns`, `drop`, `timezone` or `frequency`.

    Returns
    -------
    Vintages
        With `dates`, `as_of(date)` and `transform(codes)`.

    See Also
    --------
    backtest : Replay the vintages.
    """
    reject_unknown("read_vintages", options, _OPTIONS)
    request = Request(**options)
    if isinstance(path, str | os.PathLike) and (folder := Path(path).expanduser()).is_dir():
        return _read_folder(folder, options)
    with unpacked(path) as file:
        with limits.explaining_memory(), opened(file, request) as grid:
            releases = read_release_table(grid, file.name.partition(".")[0], request)
        if releases is not None:
            return Vintages(releases)
        try:
            table = _dated_panel(file, options)
        except ValueError as error:
            raise ValueError(f"{error} {_LAYOUTS}") from None
    return Vintages(pd.concat(_column_changes(table), ignore_index=True))


def _dated_panel(file: Path, options: dict[str, Any]) -> pd.DataFrame:
    frame = read_panel(file, **options)
    if not isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        raise ValueError("The rows have no dates. Add a column of dates, or pass date_column=.")
    if not frame.columns.is_unique:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        raise ValueError(f"The columns {list_names(repeated)} are repeated. Keep one of each.")
    return frame.set_axis(as_timestamps(frame.index))


def _named_day(name: str) -> tuple[pd.Timestamp, str] | None:
    """Return the last date in a name, and the text before it."""
    if not (found := list(_DATE.finditer(name))):
        return None
    year, month, day, lone_month = found[-1].groups()
    try:
        first = pd.Timestamp(int(year), int(month or lone_month), int(day or 1))
    except ValueError:
        raise ValueError(
            f"'{found[-1][0]}' in the name '{name}' is not a date. Write the year, the month and "
            "any day in that order."
        ) from None
    return first if day else first + pd.offsets.MonthEnd(0), name[: found[-1].start()]


def _changes(snapshots: Iterable[tuple[pd.Timestamp, pd.DataFrame]]) -> Iterator[pd.DataFrame]:
    """Yield the cells in which each whole vintage differs from the one before it."""
    previous = None
    for day, frame in snapshots:
        old, new = (frame * float("nan") if previous is None else previous).align(frame)
        columns, rows = ((old != new) & (old.notna() | new.notna())).to_numpy().T.nonzero()
        values, previous = new.to_numpy()[rows, columns], frame
        if not len(rows):  # one cell again, so that the day is listed
            rows, columns, values = [0], [0], new.to_numpy()[0, :1]
        cells = {"series": new.columns[columns], "date": new.index[rows], "value": values}
        yield pd.DataFrame({"vintage": day, **cells})


def _column_changes(table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    by_series: dict[str, dict[pd.Timestamp, pd.DataFrame]] = {}
    for label in table.columns:
        if (named := _named_day(label)) is None or not (name := named[1].rstrip("_-. ")):
            raise ValueError(f"The column '{label}' names no series and vintage. {_LAYOUTS}")
        if named[0] in by_series.setdefault(name, {}):
            raise ValueError(f"'{name}' has two columns for {named[0]:%Y-%m-%d}. Keep one.")
        by_series[name][named[0]] = table[label].to_frame(name)
    for name, columns in by_series.items():
        snapshots = sorted(columns.items())
        counts = pd.Series([frame[name].count() for _, frame in snapshots])
        if 2 * (2 * counts < counts.cummax()).sum() >= len(counts):
            raise ValueError(
                f"The later vintages of '{name}' lack most of its values, as when only new and "
                "revised ones are listed. Download all observations, or by real-time period."
            )
        yield from _changes(snapshots)


def _read_folder(folder: Path, options: dict[str, Any]) -> Vintages:
    files: dict[pd.Timestamp, Path] = {}
    undated = []
    for file in sorted(folder.iterdir()):
        if file.name.startswith((".", "~")) or file.suffix.lower() not in _TABLES:
            continue
        if (named := _named_day(file.name)) is None:
            undated.append(file.name)
        elif (other := files.setdefault(named[0], file)) != file:
            raise ValueError(
                f"'{other.name}' and '{file.name}' are both the vintage of {named[0]:%Y-%m-%d}. "
                "Keep one file for each vintage, with all its series."
            )
    if not files:
        raise ValueError(f"The folder '{folder}' has no table with a date in its name. {_LAYOUTS}")
    if undated:
        warn_caller(
            f"The files {list_names(undated)} have no date in their names, and were left out. "
            "Name a vintage like 2020-03.csv or 2020-03-27.csv.",
            ValueWarning,
        )
    codes: dict[str, int] = {}

    def snapshots() -> Iterator[tuple[pd.Timestamp, pd.DataFrame]]:
        for day, path in sorted(files.items()):
            try:
                frame = _dated_panel(path, options)
            except ValueError as error:
                raise ValueError(f"In '{path.name}': {error}") from None
            codes.update(frame.attrs.pop("codes", {}))
            yield day, frame

    return Vintages(pd.concat(_changes(snapshots()), ignore_index=True), codes)

"""Reading vintages from a table of releases, from ALFRED's columns, or from dated files."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.checks import list_names, recording_own_warnings, reject_unknown
from sparsedfm._support.notices import Argument, notice_of, value_error
from sparsedfm.data.vintages import Vintages
from sparsedfm.io import limits
from sparsedfm.io.file_options import Batch
from sparsedfm.io.formats import opened
from sparsedfm.io.panel_file import read_grid, read_panel, tell
from sparsedfm.io.release_table import as_timestamps, read_release_table, without_repeats
from sparsedfm.io.request import Request, note
from sparsedfm.io.sources import Readables, Source, as_sources

_DATE = re.compile(
    r"(?<!\d)((?:19|20)\d\d)"
    r"(?:[-_.]?(\d\d)[-_.]?(\d\d)|(?:[-_.mM]|(?=\d\d))(\d\d?)|[-_.:]?[qQ]([1-4]))(?!\d)"
)
_SHORT_DATE = re.compile(r"(\d\d)([qQ][1-4]|[mM]\d\d?)$")
_TABLES = {".csv", ".tsv", ".txt", ".xlsx", ".xls", ".parquet", ".gz", ".zip"}
_NOT_OPTIONS = ("columns", "drop", "timezone", "frequency")
_OPTIONS = [name for name in read_panel.__kwdefaults__ or () if name not in _NOT_OPTIONS]
_LAYOUTS = (
    "Vintages are a table with the columns vintage, series, date and value; or ALFRED's download, "
    "with columns such as GDPC1_20200130 or realtime_start; or the Philadelphia Fed's, with "
    "columns such as ROUTPUT65Q4; or a folder of files such as 2020-03.csv."
)


def read_vintages(path: Readables, **options: Any) -> Vintages:
    """Read the successive releases of some series, revisions included.

    Parameters
    ----------
    path : str, path, buffer or DataFrame, or a list or dict of them
        In any format of `read_panel`, and perhaps zipped or gzipped. A dict's key names the series
        of a table that does not. There are three layouts:

        - A long table with the columns vintage (or realtime_start), series, date and value. A
          value stands until a later row revises it, and an empty one withdraws it.
        - ALFRED's table with a column for each series and vintage, such as GDPC1_20200130,
          or the Philadelphia Fed's, such as ROUTPUT65Q4.
        - A folder or list with the whole panel of each vintage in a file, such as 2020-03-27.csv.

        A vintage that is named by its month or quarter counts as published on its last day.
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
    sources = as_sources(path)
    first = sources[0].content
    with recording_own_warnings() as notes, limits.explaining_memory():
        if len(sources) == 1 and isinstance(first, Path) and first.is_dir():
            vintages = _read_folder(first, options)
        else:
            vintages = _read_batch(Batch(sources, options))
    tell(notes)
    return vintages


def _read_batch(batch: Batch) -> Vintages:
    releases, columns, panels = [], [], {}
    for source, table in zip(batch.sources, batch.read(_read_source), strict=True):
        if not isinstance(table.index, pd.DatetimeIndex):
            releases.append(table)
        elif len(batch.sources) > 1 and _is_one_vintage(source, table):
            panels[source] = table
        else:
            columns += [column for _, column in table.items()]
    codes: dict[str, int] = {}
    releases += _changes(((day, panels[source]) for day, source in _by_day([*panels])), codes)
    releases += _column_changes(columns, batch.requests[0].min_year)
    return Vintages(without_repeats(releases, in_one_file=False), codes)


def _read_source(source: Source, request: Request) -> pd.DataFrame:
    """Return a table of releases, or else a panel on timestamps."""
    stem = request.stem or Path(source.name).name.partition(".")[0]
    with opened(source, request) as grid:
        releases = read_release_table(grid, stem, request)
        if releases is not None:
            return releases
        try:
            return _on_timestamps(read_grid(grid, request))
        except ValueError as error:
            raise value_error(notice_of(error), f" {_LAYOUTS}") from None


def _is_one_vintage(source: Source, table: pd.DataFrame) -> bool:
    has_vintages = all(_DATE.search(label) or _SHORT_DATE.search(label) for label in table.columns)
    return not has_vintages and _named_day(Path(source.name).name) is not None


def _on_timestamps(frame: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        raise value_error(
            "The rows have no dates. Add a column of dates, or pass ",
            Argument("date_column", ...),
            ".",
        )
    if not frame.columns.is_unique:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        raise ValueError(f"The columns {list_names(repeated)} are repeated. Keep one of each.")
    return frame.set_axis(as_timestamps(frame.index))


def _with_century(label: str, min_year: int | None) -> str:
    """Write ROUTPUT65Q4 as ROUTPUT_1965Q4. No vintage lies in the future."""
    if _DATE.search(label) or not (found := _SHORT_DATE.search(label)):
        return label
    earliest = min_year or pd.Timestamp.today().year - 98
    year = earliest + (int(found[1]) - earliest) % 100
    return f"{label[: found.start()]}_{year}{found[2]}"


def _named_day(name: str) -> tuple[pd.Timestamp, str] | None:
    """Return the last date in a name, and the text before it."""
    if not (found := list(_DATE.finditer(name))):
        return None
    year, month, day, lone_month, quarter = found[-1].groups()
    try:
        first = pd.Timestamp(int(year), int(month or lone_month or 3 * int(quarter)), int(day or 1))
    except ValueError:
        raise ValueError(
            f"'{found[-1][0]}' in the name '{name}' is not a date. Write the year, the month and "
            "any day in that order."
        ) from None
    return first if day else first + pd.offsets.MonthEnd(0), name[: found[-1].start()]


def _changes(
    snapshots: Iterable[tuple[pd.Timestamp, pd.DataFrame]], codes: dict[str, int]
) -> Iterator[pd.DataFrame]:
    """Yield the cells in which each whole vintage differs from the last, and add its `codes`."""
    previous = None
    for day, frame in snapshots:
        codes.update(frame.attrs.pop("codes", {}))
        old, new = (frame * float("nan") if previous is None else previous).align(frame)
        columns, rows = ((old != new) & (old.notna() | new.notna())).to_numpy().T.nonzero()
        values, previous = new.to_numpy()[rows, columns], frame
        if not len(rows):  # one cell again, so that the day is listed
            rows, columns, values = [0], [0], new.to_numpy()[0, :1]
        cells = {"series": new.columns[columns], "date": new.index[rows], "value": values}
        yield pd.DataFrame({"vintage": day, **cells})


def _column_changes(labelled: list[pd.Series], min_year: int | None) -> Iterator[pd.DataFrame]:
    by_series: dict[str, dict[pd.Timestamp, pd.DataFrame]] = {}
    for column in labelled:
        named = _named_day(_with_century(label := str(column.name), min_year))
        if named is None or not (name := named[1].rstrip("_-. ")):
            raise ValueError(f"The column '{label}' names no series and vintage. {_LAYOUTS}")
        frame = column.to_frame(name)
        kept = by_series.setdefault(name, {}).setdefault(named[0], frame)
        if kept is not frame and not kept.dropna().equals(frame.dropna()):
            raise ValueError(f"'{name}' has two columns for {named[0]:%Y-%m-%d}. Keep one.")
    for name, columns in by_series.items():
        snapshots = sorted(columns.items())
        counts = pd.Series([frame[name].count() for _, frame in snapshots])
        if 2 * (2 * counts < counts.cummax()).sum() >= len(counts):
            raise ValueError(
                f"The later vintages of '{name}' lack most of its values, as when only new and "
                "revised ones are listed. Download all observations, or by real-time period."
            )
        withdrawn = np.flatnonzero((counts == 0) & (counts.cummax() > 0))
        if days := [f"{snapshots[k][0]:%Y-%m-%d}" for k in withdrawn]:
            note(
                f"'{name}' has no values in the vintages of {list_names(days)}, and counts as "
                "withdrawn then. Delete those columns if the earlier values still stood."
            )
        yield from _changes(snapshots, {})


def _by_day(sources: list[Source]) -> list[tuple[pd.Timestamp, Source]]:
    """Return the files that have a date in their names, oldest first."""
    files: dict[pd.Timestamp, Source] = {}
    for source in sources:
        named = _named_day(name := Path(source.name).name)
        if named and (other := files.setdefault(named[0], source)) is not source:
            raise ValueError(
                f"'{Path(other.name).name}' and '{name}' are both the vintage of "
                f"{named[0]:%Y-%m-%d}. Keep one file for each vintage, with all its series."
            )
    return sorted(files.items())


def _read_folder(folder: Path, options: dict[str, Any]) -> Vintages:
    files = [file for file in sorted(folder.iterdir()) if file.suffix.lower() in _TABLES]
    sources = [Source(file, str(file)) for file in files if not file.name.startswith((".", "~"))]
    if not (days := _by_day(sources)):
        raise ValueError(f"The folder '{folder}' has no table with a date in its name. {_LAYOUTS}")
    dated = [source for _, source in days]
    if undated := [Path(source.name).name for source in sources if source not in dated]:
        note(
            f"The files {list_names(undated)} have no date in their names, and were left out. "
            "Name a vintage like 2020-03.csv or 2020-03-27.csv."
        )
    batch = Batch(dated, options)

    def panels() -> Iterator[tuple[pd.Timestamp, pd.DataFrame]]:
        for day, source in days:
            try:
                frame = _on_timestamps(read_panel(source.name, **batch.options_of(source)))
            except ValueError as error:
                raise value_error(f"In '{Path(source.name).name}': ", notice_of(error)) from None
            yield day, frame

    codes: dict[str, int] = {}
    return Vintages(pd.concat(_changes(panels(), codes), ignore_index=True), codes)

"""Reading a panel from one file or several."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import pandas as pd

from sparsedfm._support.checks import did_you_mean, list_names, recording_own_warnings
from sparsedfm._support.notices import Names, joined, value_error
from sparsedfm.io import limits
from sparsedfm.io.dates_across import read_across
from sparsedfm.io.file_options import Batch
from sparsedfm.io.formats import opened
from sparsedfm.io.grids import Grid
from sparsedfm.io.joining import frequency_code, on_finest_index
from sparsedfm.io.layout import find_table
from sparsedfm.io.long_table import read_long
from sparsedfm.io.name_clashes import merged_attrs, settle_clashes, told_apart
from sparsedfm.io.request import FREQUENCIES, Request, listed, note
from sparsedfm.io.sentinels import check_sentinels
from sparsedfm.io.sources import Readables, Source, as_sources
from sparsedfm.io.stacked_frequencies import one_frequency
from sparsedfm.io.wide_table import read_wide
from sparsedfm.io.year_grid import read_year_grid

Value = TypeVar("Value")
ByFile: TypeAlias = Value | Mapping[Any, Value] | None


def read_panel(
    path: Readables,
    *,
    sheet: ByFile[str | int | Sequence[str | int]] = None,
    date_column: ByFile[str | int] = None,
    dayfirst: ByFile[bool] = None,
    min_year: ByFile[int] = None,
    decimal: ByFile[str] = None,
    separator: ByFile[str] = None,
    encoding: ByFile[str] = None,
    na_values: ByFile[str | float | Iterable[str | float]] = None,
    zero_values: ByFile[str | Iterable[str]] = None,
    header_row: ByFile[int] = None,
    last_row: ByFile[int] = None,
    columns: str | Iterable[str] | None = None,
    drop: str | Iterable[str] | None = None,
    timezone: ByFile[str] = None,
    frequency: ByFile[str] = None,
) -> pd.DataFrame:
    """Read a panel from CSV, TSV, Excel, Parquet, Stata or R data files.

    The format, the layout and the spelling of dates and numbers are found from the content. When
    a file can be read in two ways, the error names the argument that settles it. One warning says
    what was reshaped or left out.

    Parameters
    ----------
    path : str, path, buffer, DataFrame or Series, or a list or dict of them
        A local file, perhaps zipped, or what a data client returned. Several are joined on their
        dates, with each value in the last row of its period. A dict's keys name its Series.
        Every option but `columns` and `drop` may be a dict by file name.
    sheet : str, int or list of them, optional
        A workbook's sheet, by name or by position from 0. Several are joined as files are. By
        default, the only one with dated numbers. Also the table in an R data file.
    date_column : str, int or False, optional
        The column of dates, by name or by position from 0. False makes every column a series.
    dayfirst : bool, optional
        Whether 01/02/2004 is 1 February.
    min_year : int, optional
        The earliest year that two digits can mean: with 1950, 59 is 1959 and 04 is 2004.
    decimal : {".", ","}, optional
        The decimal mark. The other one is then a thousands mark.
    separator : str, optional
        The character between the cells of a text file.
    encoding : str, optional
        The encoding of a text file, such as "cp1250".
    na_values : str, float or list of them, optional
        Further marks for a gap, such as "-" or -999. An empty list says that every number is data.
    zero_values : str or list of str, optional
        Marks that mean zero, such as "-".
    header_row, last_row : int, optional
        The row of names and the last row of data, counted from 1 as an editor shows them.
        ``header_row=False`` says that no row has names.
    columns, drop : str or list of str, optional
        The series to read, in that order, and those to leave out.
    timezone : str, optional
        The zone of the times of day, such as "Europe/Berlin". Times with an offset are converted.
    frequency : str, optional
        Which to read of a file's several frequencies: "M" or "monthly", "Q", "Y" and so on. By
        default, each series' finest.

    Returns
    -------
    DataFrame
        Floats, oldest row first. Months, quarters and years have a PeriodIndex, and other dates a
        DatetimeIndex. Parquet keeps its own periods and time zone. A file's transformation codes
        are in ``attrs["codes"]``, by name, and its other rows about the series in
        ``attrs["metadata"]``, by label and name.

    See Also
    --------
    transform : Apply the codes.
    """
    options = {name: value for name, value in locals().items() if name != "path"}
    options |= {name: listed(options[name]) for name in ("columns", "drop")}
    with recording_own_warnings() as notes, limits.explaining_memory():
        batch = Batch(as_sources(path), options)
        frames = read_panels(batch)
        frame = join_panels(frames, batch.sources)
    tell(notes)
    return _in_order(frame, batch.requests[0].columns)


def read_panels(batch: Batch) -> list[pd.DataFrame]:
    """Return each file's or sheet's frame before the join; an empty one if it has no series left.

    No two of the frames share a name.
    """
    with recording_own_warnings() as notes, limits.explaining_memory():
        frames = [*batch.read(_read_source)]
        _check_choice(frames, batch.requests)
        frames = settle_clashes(frames, batch.requests, batch.sources)
    tell(notes)
    return [frame if frame.shape[1] else pd.DataFrame() for frame in frames]


def _read_source(source: Source, request: Request) -> pd.DataFrame:
    with opened(source, request) as grid:
        return read_grid(grid, request)


def read_grid(grid: Grid, request: Request) -> pd.DataFrame:
    """Return the series of a grid, in whichever layout they are."""
    block = read_across(grid, request)
    if block is None:
        table = told_apart(find_table(grid, request))
        block = (
            read_year_grid(table, request) or read_long(table, request) or read_wide(table, request)
        )
    if not block.names:
        return pd.DataFrame()
    frame = one_frequency(block, request)
    check_sentinels(frame, request)
    frame.attrs = block.attrs
    return frame


def tell(notes: list[str]) -> None:
    """Give a call's notes as one warning."""
    if notes:
        note(joined(" ", notes))


def _check_choice(frames: list[pd.DataFrame], requests: list[Request]) -> None:
    asked = requests[0]
    offered = [name for request in requests for name in request.offered if name]
    known = {alias for own in requests for name in own.offered for alias in own.aliases(name)}
    dropped = set(asked.drop or ()).difference(*(request.unread for request in requests))
    for name in (*(asked.columns or ()), *sorted(dropped)):
        if name not in known:
            advice = did_you_mean(name, offered) or f" There are {list_names(offered)}."
            raise value_error(
                "No series is named ", Names((name,)), ".", advice, code="unknown series"
            )
    if not any(frame.shape[1] for frame in frames):
        raise ValueError(
            "No series is left to read: every column was dropped, or holds text and no numbers."
        )
    codes = [frequency_code(frame.index) for frame in frames if frame.shape[1] and asked.frequency]
    if asked.frequency and asked.frequency not in codes:
        raise ValueError(
            f"No series is {FREQUENCIES[asked.frequency][0]}. The frequency only chooses among "
            "those that a file has, and converts none, so leave it out."
        )


def join_panels(frames: list[pd.DataFrame], paths: Sequence[Any]) -> pd.DataFrame:
    """Join frames on their dates. `paths` name them in an error."""
    filled = [(frame, path) for frame, path in zip(frames, paths, strict=True) if frame.shape[1]]
    if len(filled) == 1:
        return filled[0][0]
    is_counted = all(frame.index.dtype.kind == "i" for frame, _ in filled)
    for frame, path in filled:
        is_undated = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
        if is_undated or (frame.index.dtype.kind == "i" and not is_counted):
            raise value_error(
                Names((str(path),)), " has no dates on which to join it. Add a column of dates."
            )
    panel = on_finest_index([frame for frame, _ in filled])
    panel.attrs = merged_attrs(frames)
    return panel


def _in_order(frame: pd.DataFrame, columns: list[str] | None) -> pd.DataFrame:
    places = {name: k for k, name in reversed(list(enumerate(columns or ())))}
    order = sorted(range(frame.shape[1]), key=lambda j: places.get(frame.columns[j], len(places)))
    return frame.iloc[:, order] if columns else frame

"""Reading a panel from one file or several."""

import difflib
import os
from collections.abc import Callable, Generator, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from sparsedfm._support.checks import list_names, recording_own_warnings, reject_unknown
from sparsedfm.data.reading import limits
from sparsedfm.data.reading.archives import unpacked
from sparsedfm.data.reading.dates_across import read_across
from sparsedfm.data.reading.file_options import about_file, options_by_file
from sparsedfm.data.reading.formats import opened
from sparsedfm.data.reading.hints import asking_at_once
from sparsedfm.data.reading.joining import frequency_code, on_finest_index
from sparsedfm.data.reading.layout import find_table
from sparsedfm.data.reading.long_table import read_long
from sparsedfm.data.reading.name_clashes import merged_attrs, settle_clashes, short_names
from sparsedfm.data.reading.request import FREQUENCIES, Request, listed, note
from sparsedfm.data.reading.sentinels import check_sentinels
from sparsedfm.data.reading.stacked_frequencies import one_frequency
from sparsedfm.data.reading.wide_table import read_wide
from sparsedfm.data.reading.year_grid import read_year_grid

FilePath = str | os.PathLike[str]


def read_panel(
    path: FilePath | Iterable[FilePath],
    *,
    sheet: str | int | Mapping[str, str | int] | None = None,
    date_column: str | int | Mapping[str, str | int] | None = None,
    dayfirst: bool | None = None,
    min_year: int | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    na_values: str | float | Iterable[str | float] | None = None,
    zero_values: str | Iterable[str] | None = None,
    header_row: int | Mapping[str, int] | None = None,
    last_row: int | Mapping[str, int] | None = None,
    columns: str | Iterable[str] | None = None,
    drop: str | Iterable[str] | None = None,
    timezone: str | None = None,
    frequency: str | Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Read a panel from CSV, TSV, Excel, Parquet, Stata or R data files.

    The format, the layout and the spelling of dates and numbers are found from the content. When
    a file can be read in two ways, the error names the argument that settles it. One warning says
    what was reshaped or left out.

    Parameters
    ----------
    path : str, path or list of them
        A local file, perhaps zipped. Several files are joined on their dates, with each slower
        value in the last row of its period. `sheet`, `date_column`, `header_row`, `last_row` and
        `frequency` may then be dicts by file name.
    sheet : str or int, optional
        A workbook's sheet, by name or by position from 0. By default, the only one with numbers.
        Also the table in an R data file.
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
    paths: list[Any] = list(path) if isinstance(path, list | tuple | Generator | map) else [path]
    options |= {
        name: listed(options[name]) for name in ("columns", "drop", "na_values", "zero_values")
    }
    with recording_own_warnings() as notes, limits.explaining_memory():
        frame = _joined(read_panels(paths, **options), paths)
    _tell(notes)
    return _in_order(frame, Request(columns=options["columns"]).columns)


def read_panels(paths: Iterable[FilePath], **options: Any) -> list[pd.DataFrame]:
    """Return each file's frame before the join; an empty one if it is left without series.

    The options are those of `read_panel`. No two of the frames share a name.
    """
    reject_unknown("read_panels", options, read_panel.__kwdefaults__ or ())
    if not (files := list(paths)):
        raise ValueError("path is an empty list. Give at least one file.")
    stems: list[Any] = short_names(files) if len(files) > 1 else [None]
    pairs = zip(options_by_file(files, options), stems, strict=True)
    requests = [Request(**own, stem=stem) for own, stem in pairs]
    with recording_own_warnings() as notes, limits.explaining_memory():
        frames = [*map(partial(_read_named_file, options), files, requests)]
        _check_choice(frames, requests)
        frames = settle_clashes(frames, requests) if len(frames) > 1 else frames
    _tell(notes)
    return [frame if frame.shape[1] else pd.DataFrame() for frame in frames]


def _read_named_file(options: dict[str, Any], path: FilePath, request: Request) -> pd.DataFrame:
    """Say which of several files an error or a note is about."""
    told = partial(about_file, path, options) if request.stem else str
    try:
        with recording_own_warnings() as notes, unpacked(path) as file:
            frame = asking_at_once(partial(_read_file, file), request)
    except ValueError as error:
        raise ValueError(told(str(error))) from error.__cause__
    _tell(notes, told)
    return frame


def _read_file(file: Path, request: Request) -> pd.DataFrame:
    with opened(file, request) as grid:
        block = read_across(grid, request)
        if block is None:
            table = find_table(grid, request)
            block = (
                read_year_grid(table, request)
                or read_long(table, request)
                or read_wide(table, request)
            )
    if not block.names:
        return pd.DataFrame()
    frame = one_frequency(block, request)
    check_sentinels(frame, request)
    frame.attrs = block.attrs
    return frame


def _tell(notes: list[str], told: Callable[[str], str] = str) -> None:
    if notes:
        note(told(" ".join(dict.fromkeys(notes))))


def _check_choice(frames: list[pd.DataFrame], requests: list[Request]) -> None:
    asked = requests[0]
    offered = [name for request in requests for name in request.offered if name]
    known = {a for r in requests for name in r.offered for a in r.aliases(name, r.is_alone(name))}
    dropped = set(asked.drop or ()).difference(*(request.unread for request in requests))
    for name in (*(asked.columns or ()), *sorted(dropped)):
        if name not in known:
            alike = [other for other in offered if name.lower() in other.lower()]
            close = [*dict.fromkeys(difflib.get_close_matches(name, offered) + alike)]
            names = (
                f"Did you mean {list_names(close)}?"
                if close
                else f"There are {list_names(offered)}."
            )
            raise ValueError(f"No series is named '{name}'. {names}")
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


def _joined(frames: list[pd.DataFrame], paths: list[Any]) -> pd.DataFrame:
    filled = [(frame, path) for frame, path in zip(frames, paths, strict=True) if frame.shape[1]]
    if len(filled) == 1:
        return filled[0][0]
    is_counted = all(frame.index.dtype.kind == "i" for frame, _ in filled)
    for frame, path in filled:
        is_undated = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
        if is_undated or (frame.index.dtype.kind == "i" and not is_counted):
            raise ValueError(f"'{path}' has no dates on which to join it. Add a column of dates.")
    joined = on_finest_index([frame for frame, _ in filled])
    joined.attrs = merged_attrs(frames)
    return joined


def _in_order(frame: pd.DataFrame, columns: list[str] | None) -> pd.DataFrame:
    places = {name: k for k, name in reversed(list(enumerate(columns or ())))}
    order = sorted(range(frame.shape[1]), key=lambda j: places.get(frame.columns[j], len(places)))
    return frame.iloc[:, order] if columns else frame

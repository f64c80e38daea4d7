"""The usual layout: a row for each period and a column for each series."""

import re
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.notices import Argument, value_error
from sparsedfm.data.panel import unique_names
from sparsedfm.data.transformation_codes import CODE_NAMES
from sparsedfm.io.blocks import NOTHING, Block, read_series
from sparsedfm.io.cells import CODE_NAME, Row, as_text, is_flag_name, is_gap
from sparsedfm.io.date_cells import is_date, is_written_date, plain_labels
from sparsedfm.io.date_columns import counts_periods
from sparsedfm.io.layout import Table
from sparsedfm.io.numbers import Region
from sparsedfm.io.request import Request, tell_left_out

_PLACE = re.compile(r"region|country|state|county|district|area|geo|station|site", re.IGNORECASE)


def read_wide(table: Table, request: Request) -> Block:
    """Read the chosen columns, and leave out those of text and empty ones of flags."""
    offered = table.other_columns()
    asked = request.columns or ()
    again = [j for j, name in offered.items() if name not in asked and table.restates_dates(j)]
    request.leave_out([offered.pop(j) for j in again], "repeat the dates")
    if not any(offered.values()):
        raise value_error(
            "The file has dates but no series. If it has some, give its ",
            Argument("separator", ...),
            ".",
        )
    columns = np.array(list(offered))[request.choose(offered.values())].tolist()
    if not columns:
        return NOTHING
    _check_is_one_table(table, columns)
    names = [offered[j] for j in columns]
    region = Region(table.grid, table.rows, columns, np.arange(len(names))[None], names)
    values, kept = read_series(region, request)
    if not kept.all() and not table.dates and request.date_column is None:
        raise value_error(
            f"No column holds dates, and '{names[kept.argmin()]}' holds text. Write dates like "
            "2004-01-31, or pass ",
            Argument("date_column", False),
            " if the rows have none.",
        )
    is_constant = (values == values[0]).all(axis=0) & (len(values) > 1 or not kept.all())
    codes = [k for k in np.flatnonzero(is_constant) if _is_code(table, columns[k], names[k])]
    codes = [k for k in codes if names[k] not in asked]
    kept[codes] = False
    tell_left_out([names[k] for k in codes], "describe the series")
    spare = [k for k in np.flatnonzero(kept) if not names[k] or is_flag_name(names[k])]
    spare = [k for k in spare if np.isnan(values[:, k]).all()]
    kept[spare] = False
    tell_left_out([names[k] for k in spare if names[k]], "are for flags and empty")
    coded = [k for k in np.flatnonzero(kept)[1:] if _marks(names[k], names[k - 1], values[:, k])]
    coded = [k for k in coded if names[k] not in asked]
    kept[coded] = False
    tell_left_out([names[k] for k in coded], "flag the series before them")
    found = {columns[k]: names[k] for k in np.flatnonzero(kept)}
    values = values if kept.all() else values[:, kept]
    return dated_block(table, values, list(found.values()), attrs=_attrs(table, found))


def _is_code(table: Table, column: int, name: str) -> bool:
    """Whether a number that never changes is a label, by its name or by its leading zero."""
    text = table.grid.text(table.rows[:1], column)[0]
    is_named = CODE_NAME.search(name) or (_PLACE.fullmatch(name) and text.isdigit())
    return bool(is_named or re.fullmatch(r"0\d+", text))


def _marks(name: str, before: str, values: Any) -> bool:
    """Whether a column of whole numbers is named as the flags of the series before it."""
    is_named = bool(before) and name.startswith(before) and is_flag_name(name[len(before) :])
    return is_named and not np.nan_to_num(values % 1).any()


def _check_is_one_table(table: Table, columns: list[int]) -> None:
    """Refuse series that follow another column of dates, under the same name, than the rows'."""
    if len(table.dates) != 1:
        return
    stems = [re.sub(r"[\W_]*\d+$|(?<=[a-z_ ])[A-Z]$", "", name) for name in table.header.names]
    first = table.grid.row(table.rows[0])
    starts = [j for j, stem in enumerate(stems) if stem == stems[table.dates[0]]]
    starts = [j for j in starts if is_date(as_text(first.cell(j)))]
    for start, end in pairwise([*starts, len(table.header.names)]):
        own = [table.header.names[j] for j in columns if start < j < end]
        if start == table.dates[0] or not any(own):
            continue
        dates = plain_labels(table.grid.text(table.rows, start))
        is_dated = is_written_date(dates[0]) or counts_periods(dates[dates != ""])
        if is_dated and ((dates != table.labels) & (dates != "")).any():
            raise value_error(
                "Tables with different dates stand side by side. Read one at a time, as with ",
                Argument("date_column", start),
                " and ",
                Argument("columns", [*filter(None, own)]),
                ".",
            )


def dated_block(
    table: Table, values: Any, names: list[str], at: Any = slice(None), **more: Any
) -> Block:
    """Label values with the dates of the table's rows, or of those in `at`."""
    grid, rows = table.grid, table.rows[at]
    if table.labels is None:
        return Block(values, names, None, grid.numbers[rows], **more)
    name = table.header.names[table.dates[0]] if len(table.dates) == 1 else ""
    typed = grid.typed[table.dates[0]][rows - 1] if table.dates[0] in grid.typed else None
    return Block(
        values, names, table.labels[at], grid.numbers[rows], name or None, typed=typed, **more
    )


def _attrs(table: Table, names: dict[int, str]) -> dict[str, Any]:
    attrs: dict[str, Any] = {}
    if table.header.codes:
        attrs["codes"] = _read_codes(table.header.codes, names)
    elif "codes" in table.grid.attrs:
        left_out = set(table.header.names) - set(names.values())
        attrs["codes"] = {k: v for k, v in table.grid.attrs["codes"].items() if k not in left_out}
    for row in table.header.metadata:
        label = as_text(row.cell(table.dates[0])) if table.dates else ""
        cells = {name: as_text(row.cell(j)) for j, name in names.items() if row.cell(j) != ""}
        if cells:
            attrs.setdefault("metadata", {})[label.rstrip(": ") or f"row {row.number}"] = cells
    return attrs


def _read_codes(row: Row, names: dict[int, str]) -> dict[str, int]:
    known = {f"{code}{end}": code for code in CODE_NAMES for end in ("", ".0", ",0")}
    codes: dict[str, int] = {}
    numbered = unique_names(pd.Index(list(names.values())))
    for (column, name), own_name in zip(names.items(), numbered, strict=True):
        if column >= len(row.cells):
            raise ValueError(f"Row {row} ends before the code of '{name}'. Give each series one.")
        if is_gap(cell := row.cell(column)):
            continue
        if (code := known.get(as_text(cell))) is None:
            raise ValueError(
                f"Row {row.number}: the transformation code of '{name}' is '{as_text(cell)}'. "
                "Codes run from 1 to 7."
            )
        if codes.setdefault(name, code) != code:  # a repeated name with another code
            codes[own_name] = code
    return codes

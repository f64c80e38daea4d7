"""From Excel workbooks to the grid of one sheet."""

import io
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.checks import list_names
from sparsedfm._support.notices import Argument, value_error
from sparsedfm.io import limits
from sparsedfm.io.cells import as_text, is_number, is_word
from sparsedfm.io.date_cells import is_date
from sparsedfm.io.date_columns import spread
from sparsedfm.io.grids import HEAD_ROWS, Grid, SheetGrid
from sparsedfm.io.request import note
from sparsedfm.io.sheet_survey import sheet_members, survey

Sheet = str | int | None
_SAMPLE = 40
_XLSX, _XLS = "an xlsx workbook", "an xls workbook"


def read_xlsx(file: Path, sheet: Sheet) -> Grid:
    """Read a sheet, with the saved results of formulas."""
    calamine = limits.import_reader("python_calamine", _XLSX)
    with file.open("rb") as raw, zipfile.ZipFile(file) as archive:
        # zipfile reads no more of a member than the size that it declares.
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.check_bytes("The workbook unpacks to", unpacked, limits.MAX_UNPACKED_BYTES)
        with limits.explaining_damage(_XLSX):
            members = sheet_members(archive)
            book = calamine.CalamineWorkbook.from_filelike(raw)

        def load(name: str) -> Grid:
            faults = survey(archive, members[name])
            with limits.explaining_damage(_XLSX):
                rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            return _grid(rows, faults)

        return _choose_sheet(list(members), load, sheet)


def read_xls(file: Path, sheet: Sheet) -> Grid:
    """Read a sheet in Excel's old format. Unlike calamine, xlrd tells an error from a gap."""
    xlrd = limits.import_reader("xlrd", _XLS)
    with limits.explaining_damage(_XLS):
        book = xlrd.open_workbook(
            file_contents=file.read_bytes(), on_demand=True, ragged_rows=True, logfile=io.StringIO()
        )

    def value(kind: int, content: Any) -> Any:
        if kind == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(content, book.datemode)
            return moment.time() if content < 1 else moment
        if kind == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[content]
        return bool(content) if kind == xlrd.XL_CELL_BOOLEAN else content

    def load(name: str) -> Grid:
        with limits.explaining_damage(_XLS):
            page = book.sheet_by_name(name)
            rows = [[*map(value, page.row_types(i), page.row_values(i))] for i in range(page.nrows)]
        return _grid(rows, {})

    with book:
        return _choose_sheet(book.sheet_names(), load, sheet)


def named_sheet(names: list[str], sheet: str | int) -> str:
    """Return the name of a sheet that is given by name or position."""
    name = names[sheet] if isinstance(sheet, int) and 0 <= sheet < len(names) else sheet
    if name not in names:
        raise value_error(
            Argument("sheet", sheet), f" is not among the sheets, {list_names(names)}."
        )
    return str(name)


def _choose_sheet(names: list[str], load: Callable[[str], Grid], sheet: Sheet) -> Grid:
    if sheet is not None or len(names) == 1:
        return load(named_sheet(names, sheet or 0))
    sizes, panels = {}, []
    chosen = _grid([], {})
    for name in names:
        grid = load(name)
        counts = [sum(map(is_number, row.cells)) for row in grid.rows(range(len(grid))[:HEAD_ROWS])]
        if np.count_nonzero(counts) > 1:
            sizes[name] = np.mean(counts) * len(grid)
            if _may_be_panel(grid):
                panels.append(name)
            if not panels or name in panels:
                chosen = grid
    if len(rivals := panels or list(sizes)) > 1:
        raise value_error(
            f"More than one sheet holds numbers: {list_names(rivals)}. Choose one, such as the "
            "largest with ",
            Argument("sheet", max(rivals, key=sizes.__getitem__)),
            ", or join them with ",
            Argument("sheet", rivals),
            ".",
        )
    if others := [name for name in sizes if name not in rivals]:
        note(
            f"The sheet '{rivals[0]}' was read. No dated series were seen in {list_names(others)}."
        )
    return chosen


def _may_be_panel(grid: Grid) -> bool:
    """Whether a sheet has dates, and is no index or notes, whose rows each have their own words."""
    filled = np.flatnonzero(~grid.is_empty)
    sample = [row.cells[:_SAMPLE] for row in grid.rows([*filled[:_SAMPLE], *spread(filled)])]
    if len({cell for cells in sample for cell in cells if is_date(as_text(cell))}) < 2:
        return False
    rows = [cells for cells in sample if any(map(is_number, cells))]
    is_label = np.array([[is_word(c) and not is_date(as_text(c)) for c in cells] for cells in rows])
    if not rows or is_label.sum() < sum(is_number(cell) for cells in rows for cell in cells):
        return True
    labels = (grid.text(filled, j) for j in np.flatnonzero(is_label.all(axis=0)).tolist())
    return not any(pd.Index(text[text != ""]).is_unique for text in labels)


def _grid(rows: list[list[Any]], faults: dict[tuple[int, int], str]) -> Grid:
    height = max([len(rows), *(i + 1 for i, _ in faults)])
    width = max([0, *map(len, rows), *(j + 1 for _, j in faults)])
    limits.check_cells(height * width, in_sheet=True)
    values = np.full((height, width), "", dtype=object)
    for i, row in enumerate(rows):
        values[i, : len(row)] = row
    for place, text in faults.items():
        values[place] = text
    return SheetGrid(values)

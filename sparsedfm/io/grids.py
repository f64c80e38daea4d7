"""A file as rows and columns: single rows for finding the layout, and blocks for the values."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Floats, Positions
from sparsedfm.io import limits
from sparsedfm.io.cells import Cell, Row, as_text

HEAD_ROWS = 200
# Numbers, and by position the cells of those columns in which not all were plain numbers or gaps.
Parsed = tuple[Floats, dict[int, np.ndarray]]


class Grid(ABC):
    """Rows and columns are positions from 0. Only messages use the numbers of the rows."""

    separator: str | None = None
    ends_abruptly = False  # the last line of text has no end
    has_names = False  # the format itself says that the first row names the columns
    gap_marks: frozenset[str] = frozenset()
    zero_marks: frozenset[str] = frozenset()

    def __init__(self, numbers: Positions, widths: Positions, is_empty: np.ndarray) -> None:
        self.numbers, self.widths, self.is_empty = numbers, widths, is_empty
        self.attrs: dict[str, Any] = {}
        self.typed: dict[int, pd.Index] = {}  # dates whose text would lose their calendar
        self._head: dict[int, Row] = {}

    def __len__(self) -> int:
        return len(self.numbers)

    def mark_gaps(self, marks: frozenset[str], zeros: frozenset[str]) -> None:
        """Take further marks for a gap, and those for zero."""
        self.gap_marks, self.zero_marks = marks, zeros
        self._head = {}

    def row(self, at: int) -> Row:
        """Return one row, in which the caller's marks for a gap or zero are usual ones."""
        if at in self._head:
            return self._head[at]
        cells = self._row(at)
        if self.gap_marks:
            cells = ["NaN" if c != "" and as_text(c) in self.gap_marks else c for c in cells]
        if self.zero_marks:
            cells = ["0" if as_text(c) in self.zero_marks else c for c in cells]
        row = Row(int(self.numbers[at]), cells)
        if at < HEAD_ROWS:
            self._head[at] = row
        return row

    def rows(self, positions: Iterable[int]) -> Iterator[Row]:
        """Yield rows as they are needed."""
        return map(self.row, positions)

    def may_hold(self, at: int, marks: str) -> bool:
        """Whether a row's text could hold one of some characters. It is quicker than `row`."""
        return True

    def has_text(self, columns: Sequence[int]) -> bool:
        """Whether any of some cells could be text, whose decimal mark would have to be found."""
        return True

    @abstractmethod
    def _row(self, at: int) -> list[Cell]: ...

    @abstractmethod
    def text(self, rows: Positions, column: int) -> np.ndarray:
        """Return a column's cells as text."""

    @abstractmethod
    def parse(self, rows: Positions, columns: Sequence[int], decimal: str) -> Parsed:
        """Read the columns that hold only plain numbers and gaps, and hand back the others."""


class SheetGrid(Grid):
    """A workbook's sheet, in which any cell can be of any type."""

    def __init__(self, values: np.ndarray) -> None:
        self._values = values
        is_empty = np.array([all(value == "" for value in row) for row in values], dtype=bool)
        super().__init__(
            np.arange(len(values)) + 1, np.full(len(values), values.shape[1]), is_empty
        )

    def _row(self, at: int) -> list[Cell]:
        return [as_cell(value) for value in self._values[at]]

    def may_hold(self, at: int, marks: str) -> bool:
        return any(type(value) is str and value for value in self._values[at].tolist())

    def text(self, rows: Positions, column: int) -> np.ndarray:
        return _texts(self._values[rows, column])

    def parse(self, rows: Positions, columns: Sequence[int], decimal: str) -> Parsed:
        block = self._values[np.ix_(rows, np.array(columns))]
        is_float = np.frompyfunc(isinstance, 2, 1)(block, np.array(float, dtype=object)).astype(
            bool
        )
        values = np.where(is_float, block, np.nan).astype(float)
        is_other = np.isinf(values)
        is_other[~is_float] = block[~is_float] != ""
        others = np.flatnonzero(is_other.any(axis=0)).tolist()
        return values, {j: np.array([*map(as_cell, block[:, j])], dtype=object) for j in others}


class FrameGrid(Grid):
    """A table with names and a type for each column, as Parquet, Stata and R keep it."""

    has_names = True

    def __init__(self, frame: pd.DataFrame) -> None:
        limits.check_cells(frame.size, len(frame))
        attrs, frame.attrs = frame.attrs, {}
        names = [_joined(name) for name in frame.columns]
        is_plain = frame.dtypes.eq("float64").all()  # then a Series for each would only take time
        columns = [*frame.to_numpy().T] if is_plain else [column for _, column in frame.items()]
        if not frame.index.equals(pd.RangeIndex(len(frame))):
            levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
            names = [_joined(level.name) for level in levels] + names
            columns = [pd.Series(level) for level in levels] + columns
        self._names, self._columns = names, [_plain_column(column) for column in columns]
        is_empty = np.ones(len(frame), dtype=bool)
        for column in self._columns:
            if is_empty.any():
                is_empty &= column == "" if column.dtype == object else np.isnan(column)
        count = len(frame) + 1
        super().__init__(np.arange(count) + 1, np.full(count, len(names)), np.r_[False, is_empty])
        self.attrs = attrs
        for j, column in enumerate(columns):
            if isinstance(column.dtype, pd.PeriodDtype | pd.DatetimeTZDtype):
                self.typed[j] = pd.Index(column)

    def _row(self, at: int) -> list[Cell]:
        if at == 0:
            return [*self._names]
        cells = [column.item(at - 1) for column in self._columns]
        return [cell if cell == cell else "" for cell in cells]

    def has_text(self, columns: Sequence[int]) -> bool:
        return any(self._columns[j].dtype == object for j in columns)

    def text(self, rows: Positions, column: int) -> np.ndarray:
        return _texts(self._columns[column][rows - 1])

    def parse(self, rows: Positions, columns: Sequence[int], decimal: str) -> Parsed:
        values, others = np.empty((len(rows), len(columns)), order="F"), {}
        inside = rows - 1
        for j, column in enumerate(columns):
            cells = self._columns[column][inside]
            if cells.dtype == object or np.isinf(cells).any():
                others[j] = cells
            else:
                values[:, j] = cells
        return values, others


def as_cell(value: Any) -> Cell:
    """Turn a typed value into a number or text."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float | int | Decimal) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    if value is None or value is pd.NaT:
        return ""
    if isinstance(value, datetime) and value.tzinfo is None and value.time() == time():
        value = value.date()
    return value.isoformat() if isinstance(value, date) else str(value).strip()


def _texts(values: np.ndarray) -> np.ndarray:
    return np.array([as_text(as_cell(value)) for value in values.tolist()], dtype=object)


def _joined(name: Any) -> str:
    parts = name if isinstance(name, tuple) else (name,)
    return " ".join(as_text(as_cell(part)) for part in parts).strip()


def _plain_column(column: Any) -> np.ndarray:
    """Return floats, or cells if the column is not of numbers."""
    if column.dtype == float:
        return np.asarray(column)
    if column.dtype.kind in "fiu":
        return column.astype(float).to_numpy()
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        column = column.dt.tz_localize(None)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "M":
        times = column.to_numpy()
        text = np.datetime_as_string(times, _resolution(times))
        return np.where(np.isnat(times), "", text).astype(object)
    values = column.astype(object).to_numpy(na_value=None)
    return np.array([*map(as_cell, values)], dtype=object)


def _resolution(times: np.ndarray) -> Any:
    """Return the coarsest unit that loses nothing, as finer text would change the index's."""
    known = times[~np.isnat(times)]
    return next((u for u in ("D", "s", "us") if (known == known.astype(f"M8[{u}]")).all()), "ns")

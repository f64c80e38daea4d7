"""From cells to numbers, with one decimal mark for the whole file."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Flags, Floats, Positions
from sparsedfm._support.memory import require_memory
from sparsedfm._support.notices import Argument, Notice, joined, value_error
from sparsedfm.io.cells import FLAG, NARROW, UNITS, Cell, as_text, is_gap, is_number
from sparsedfm.io.grids import Grid
from sparsedfm.io.request import Request, note

_CHUNK_CELLS, _FEWEST_ROWS = 2**20, 400
_PLAIN_SIGNS = str.maketrans("−–", "--") | NARROW
_UNIT = re.compile(rf"^([-+]?)[{UNITS}]\s?|\s?[{UNITS}]$")
_FLAGGED = re.compile(rf"{FLAG}$")
_NEGATIVE = re.compile(r"\(([^-+]+)\)|([^-+]+)-")
_FAILED = re.compile(r"[-+]?(?i:inf(inity)?)|#[A-Z/0]+[!?]|=formula.*")  # meant as numbers
_MOST_HINTED = 6


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}'’\s]\d{{3}})+"
    indian = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    plain = rf"(?:\d+(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    return re.compile(rf"[-+]?(?:{plain}|(?:{grouped}|{indian})(?:[{decimal}]\d*)?)")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_GROUPING = {".": re.compile(r"[,'’\s]"), ",": re.compile(r"[.'’\s]")}


@dataclass(frozen=True, slots=True)
class Region:
    """Some rows and columns of a grid, and the series that each of their cells belongs to."""

    grid: Grid
    rows: Positions
    columns: Sequence[int]
    series: Positions  # positions in `names`, or -1 for none; broadcast over the cells
    names: Sequence[str]

    @property
    def owners(self) -> Positions:
        """The series of every cell."""
        return np.broadcast_to(self.series, (len(self.rows), len(self.columns)))

    def cell(self, i: int, j: int) -> tuple[int, str, str]:
        """Return a cell's row number, series and text, for a message."""
        row = self.grid.row(self.rows[i])
        return row.number, self.names[self.owners[i, j]], as_text(row.cell(self.columns[j]))


def read_numbers(region: Region, request: Request, may_be_text: bool) -> tuple[Floats, Flags]:
    """Return the values, with NaN in the gaps, and mark the series that are only text."""
    decimal = request.decimal or _find_decimal(region)
    reader = _Reader(region, decimal)
    step = max(_CHUNK_CELLS // len(region.columns), _FEWEST_ROWS)
    for start in range(0, len(region.rows), step):
        reader.read(slice(start, start + step))
    is_text = reader.text_series() if may_be_text else np.zeros(len(region.names), dtype=bool)
    reader.check_words(is_text, request)
    reader.check_units()
    if reader.flagged:
        note(f"Flags were dropped from values such as '{reader.flagged}'.")
    return reader.values, is_text


class _Reader:
    """Leaves plain numbers to the grid's parser, and reads every other cell itself."""

    def __init__(self, region: Region, decimal: str) -> None:
        self._region, self._decimal = region, decimal
        require_memory(8 * region.owners.size, "the table", "Read fewer series.")
        self.values = np.empty((len(region.rows), len(region.columns)), order="F")
        self.flagged = ""
        self._units = np.zeros(self.values.shape, np.uint8, order="F")
        self._has_units = False
        # For each series, a few of its words and the first cell that holds each.
        self._words: dict[int, dict[str, tuple[int, int]]] = defaultdict(dict)
        self._marks = dict.fromkeys(region.grid.gap_marks, np.nan)
        self._marks |= dict.fromkeys(region.grid.zero_marks, 0.0)

    def read(self, chunk: slice) -> None:
        region = self._region
        values, others = region.grid.parse(region.rows[chunk], region.columns, self._decimal)
        for j, cells in others.items():
            values[:, j] = self._read_column(cells, chunk, j)
        for mark, meaning in self._marks.items():
            if number := _value(mark, self._decimal) or _value(mark, "."):
                values[values == number[0]] = meaning
        self.values[chunk] = values

    def _read_column(self, cells: np.ndarray, chunk: slice, j: int) -> Floats:
        owners = self._region.owners[chunk, j]
        places, distinct = pd.factorize(np.where(owners < 0, "", cells.astype(object)))
        values, units = np.full(len(distinct), np.nan), np.zeros(len(distinct), np.uint8)
        is_word = np.zeros(len(distinct), dtype=bool)
        # Numbers with thousands marks are many, so they are read together.
        whole = _PATTERNS[self._decimal].fullmatch
        is_plain = np.array([type(cell) is str and bool(whole(cell)) for cell in distinct])
        if is_plain.any():
            text = _GROUPING[self._decimal].sub("", ";".join(distinct[is_plain]))
            values[is_plain] = np.array(text.replace(",", ".").split(";"), dtype=float)
            values[np.isinf(values)] = np.nan
        for k in np.flatnonzero(np.isnan(values)).tolist():
            cell = distinct[k]
            if cell in self._marks:
                values[k] = self._marks[cell]
            elif found := _value(cell, self._decimal):
                values[k], units[k], has_flag = found
                self.flagged = self.flagged or (cell if has_flag else "")
            else:
                is_word[k] = not is_gap(cell)
        if units.any():
            self._units[chunk, j], self._has_units = units[places], True
        for i in np.flatnonzero(is_word[places]).tolist():
            words, text = self._words[owners[i]], as_text(cells[i])
            if len(words) <= _MOST_HINTED:
                words.setdefault(text, (chunk.start + i, j))
        return values[places]

    def text_series(self) -> Flags:
        is_text = np.zeros(len(self._region.names), dtype=bool)
        for series, words in self._words.items():
            is_text[series] = not any(is_number(w) or _FAILED.fullmatch(w) for w in words)
        for j in range(len(self._region.columns)) if is_text.any() else ():
            owners = self._region.owners[:, j]
            is_text[owners[(owners >= 0) & ~np.isnan(self.values[:, j])]] = False
        return is_text

    def check_words(self, is_text: Flags, request: Request) -> None:
        faulty = [words for series, words in self._words.items() if not is_text[series]]
        if not faulty:
            return
        number, name, cell = self._region.cell(*min(min(words.values()) for words in faulty))
        start = f"Row {number}: series '{name}' holds '{cell[:40]}', which is not a"
        if (marks := _decimal_marks(cell)) and self._decimal not in marks:
            raise value_error(
                f"{start} number with the decimal mark '{self._decimal}'. Use one mark throughout "
                "the file, and name it with ",
                Argument("decimal", ...),
                ".",
            )
        words = list(dict.fromkeys(word for found in faulty for word in found))
        names = [self._region.names[series] for series in self._words if not is_text[series]]
        remedies = []
        if len(names) <= _MOST_HINTED:
            drop = Argument("drop", [*(request.drop or ()), *names])
            remedies.append(Notice(drop, " to leave out the series"))
        if len(words) <= _MOST_HINTED and max(map(len, words)) <= 40:
            gaps = Argument("na_values", [*(request.na_values or ()), *words])
            remedies.insert(0, Notice(gaps, " for a gap"))
        if not "".join(words).strip("-–—−"):
            zeros = [*(request.zero_values or ()), *words]
            remedies.insert(1, Notice(Argument("zero_values", zeros), " for zero"))
        hint = Notice(", or pass ", joined(", or ", remedies)) if remedies else ""
        raise value_error(f"{start} finite number. Write it like -1234.5", hint, ".")

    def check_units(self) -> None:
        if not self._has_units:
            return
        region = self._region
        has_unit = ~np.isnan(self.values) & (region.owners >= 0)
        if region.grid.zero_marks:  # a dash has no unit
            has_unit &= self.values != 0
        rows, columns = np.nonzero(has_unit)
        owners = region.owners[rows, columns]
        _, first = np.unique(owners * 8 + self._units[rows, columns], return_index=True)
        for k in np.flatnonzero(np.diff(owners[first]) == 0)[:1]:
            cells = sorted(region.cell(rows[i], columns[i]) for i in first[k : k + 2])
            examples = " and ".join(f"'{text}' in row {number}" for number, _, text in cells)
            raise ValueError(
                f"Series '{cells[0][1]}' mixes units: {examples}. Write them all in one way."
            )


def _value(cell: Cell, decimal: str) -> tuple[float, int, bool] | None:
    """Return a finite number, its unit's place among the units from 1, and if it is flagged."""
    unit, has_flag = 0, False
    if isinstance(cell, str):
        if not _PATTERNS[decimal].fullmatch(cell):
            unit = next((k for k, sign in enumerate(UNITS, 1) if sign in cell), 0)
            has_flag, cell = bool(_FLAGGED.search(cell)), _bare(cell)
            if not _PATTERNS[decimal].fullmatch(cell):
                return None
        cell = float(_GROUPING[decimal].sub("", cell).replace(",", "."))
    return (cell, unit, has_flag) if abs(cell) < np.inf else None


def _bare(text: str) -> str:
    """Drop a flag and a sign of per cent or currency, and write the minus as Python does."""
    text = _UNIT.sub(r"\1", _FLAGGED.sub("", text).translate(_PLAIN_SIGNS))
    if negative := _NEGATIVE.fullmatch(text):  # as accountants write it
        return "-" + _UNIT.sub(r"\1", negative[1] or negative[2])
    return text


def _decimal_marks(cell: str) -> list[str]:
    bare = _bare(cell)
    return [mark for mark, form in _PATTERNS.items() if form.fullmatch(bare)]


def _find_decimal(region: Region) -> str:
    """Go by the first number that only one mark explains. The rest must then agree with it."""
    grid, owners, ambiguous = region.grid, region.owners, None
    if not grid.has_text(region.columns):
        return "."
    # Where commas separate the cells, 1.234 has a decimal point.
    has_point = grid.separator == ","
    for i, at in enumerate(region.rows.tolist()):
        if not grid.may_hold(at, "," if has_point and not ambiguous and i > 10 else ".,"):
            continue
        row = grid.row(at)
        for j, column in enumerate(region.columns):
            cell = row.cell(column)
            if not isinstance(cell, str) or ("." not in cell and "," not in cell):
                continue
            marks = _decimal_marks(cell) if owners[i, j] >= 0 else []
            if len(marks) == 1:
                return marks[0]
            if marks and not ambiguous and ("," in cell or not has_point):
                ambiguous = region.cell(i, j)
    if ambiguous:
        number, name, cell = ambiguous
        raise value_error(
            f"Row {number}: '{cell}' in series '{name}' could have a decimal mark or a thousands "
            "mark, and no other number settles it. Pass ",
            Argument("decimal", "."),
            " or ",
            Argument("decimal", ","),
            ".",
        )
    return "."

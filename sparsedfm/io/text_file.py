"""A delimited text file as a grid. One pass finds its rows, and pandas parses their numbers."""

import csv
import io
import re
from array import array
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import BinaryIO

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Positions
from sparsedfm._support.notices import Argument, value_error
from sparsedfm.io import limits
from sparsedfm.io.cells import GAPS, Cell, is_mostly_numbers, is_number
from sparsedfm.io.encodings import as_utf8, blocks
from sparsedfm.io.grids import Grid, Parsed

_SEPARATORS = "\t;|, "  # the last two also occur inside numbers and dates
# What stands for a separator and a line's end inside a cell, once its quotes are gone.
_INNER_SEPARATOR, _INNER_END = "\x01", "\x02"
_FRONT_BYTES = 160
_SPELT_GAPS = {spelt for gap in GAPS for spelt in (gap, gap.upper(), gap.title(), "NaN", ": ")}
# Before 3.1, pandas' default parser loses the last digits of long numbers.
_IS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
_EXACT = {} if _IS_EXACT else {"float_precision": "round_trip"}


class TextGrid(Grid):
    """Keeps the front of each row without its quotes, and where the rest is in the file."""

    def __init__(self, file: BinaryIO, encoding: str | None, separator: str | None) -> None:
        self._file = file = as_utf8(file, encoding)
        start, declared = _skip_preamble(file)
        self.separator = separator = separator or declared or _find_separator(_sample(file, start))
        if not separator.isascii():  # pandas' parser takes one byte
            file.seek(start)
            self._file = file = io.BytesIO(file.read().replace(separator.encode(), b"\x03"))
            start, separator = 0, "\x03"
        self._mark, mark = separator, separator.encode()
        _check_size(file, mark)
        file.seek(start)
        self._fronts: list[bytes] = []
        self._rests: dict[int, tuple[int, int]] = {}
        numbers, widths, is_empty, blank = array("q"), array("q"), array("b"), b" \t\x02" + mark
        for number, line, untouched, end in _lines(file, separator):
            numbers.append(number)
            widths.append(line.count(mark) + 1 if line else 0)
            is_empty.append(line[:1] in blank and not line.strip(blank))
            if untouched > 2 * _FRONT_BYTES:
                cut = line.find(mark, max(len(line) - untouched, _FRONT_BYTES))
                if cut > 0:
                    rest = len(line) - cut
                    self._rests[len(self._fronts)] = (end - rest, rest)
                    line = line[:cut]
            self._fronts.append(line)
        file.seek(max(file.tell() - 1, 0))
        self.ends_abruptly = file.read(1) not in b"\r\n\x1a"
        super().__init__(np.array(numbers), np.array(widths), np.array(is_empty, dtype=bool))

    def _line(self, at: int) -> bytes:
        if at not in self._rests:
            return self._fronts[at]
        start, length = self._rests[at]
        self._file.seek(start)
        return self._fronts[at] + self._file.read(length)

    def _restored(self, lines: str) -> list[str]:
        """Return the cells of a text that has one on each line."""
        cells = lines.replace(_INNER_SEPARATOR, self._mark).split("\n")
        if _INNER_END in lines:
            cells = [cell.replace(_INNER_END, "\n") for cell in cells]
        return [*map(str.strip, cells)]

    def _row(self, at: int) -> list[Cell]:
        line = self._line(at).decode()
        return [*self._restored(line.replace(self._mark, "\n"))] if line else []

    def may_hold(self, at: int, marks: str) -> bool:
        line = self._line(at)
        return any(mark.encode() in line for mark in marks.replace(self._mark, _INNER_SEPARATOR))

    def text(self, rows: Positions, column: int) -> np.ndarray:
        mark, cells = self._mark.encode(), []
        for at in rows.tolist():
            parts = self._fronts[at].split(mark, column + 1)
            if len(parts) <= column:
                parts = self._line(at).split(mark, column + 1)
            cells.append(parts[column] if column < len(parts) else b"")
        return np.array(self._restored(b"\n".join(cells).decode())[: len(rows)], dtype=object)

    def parse(self, rows: Positions, columns: Sequence[int], decimal: str) -> Parsed:
        width = max(self.widths[rows].max(), max(columns) + 1)
        # A first row of gaps fixes the width, and makes whole numbers floats.
        lines = [self._mark.encode() * width, *map(self._line, rows.tolist()), b""]
        content = b"\n".join(lines)
        del lines
        separator = self._mark
        is_padded = separator != " " and f"{separator} ".encode() in content[: 2**14]
        if decimal == separator:  # the decimal marks were in quotes
            swap = bytes.maketrans(f"{decimal}\x01".encode(), f"\x03{decimal}".encode())
            content, separator = content.translate(swap), "\x03"
        gaps = [gap for gap in _SPELT_GAPS if gap.strip() not in self.zero_marks]
        frame = pd.read_csv(
            io.BytesIO(content),
            sep=separator,
            decimal=decimal,
            header=None,
            usecols=columns,
            na_values=[*gaps, *(m for m in self.gap_marks if not is_number(m))],
            keep_default_na=False,
            quoting=csv.QUOTE_NONE,
            skip_blank_lines=False,
            skipinitialspace=is_padded,  # which is slower
            low_memory=False,
            **_EXACT,
        )
        is_plain = np.array([dtype.kind == "f" for dtype in frame.dtypes])
        if is_plain.all():
            values = np.require(frame.to_numpy()[1:], requirements="W")
        else:
            values = np.full((len(rows), len(columns)), np.nan, order="F")
            values[:, is_plain] = frame.loc[:, is_plain].to_numpy()[1:]
        is_plain &= ~np.isinf(values).any(axis=0)
        return values, {
            j: self._unparsed(frame.iloc[1:, j], rows, columns[j])
            for j in np.flatnonzero(~is_plain).tolist()
        }

    def _unparsed(self, column: pd.Series, rows: Positions, position: int) -> np.ndarray:
        cells = column.to_numpy(dtype=object, na_value="") if column.dtype.kind == "O" else None
        if cells is None or pd.api.types.infer_dtype(cells) != "string":
            return self.text(rows, position)  # pandas took them for truth values or infinities
        return np.array(self._restored("\n".join(cells)), dtype=object)


def _skip_preamble(file: BinaryIO) -> tuple[int, str | None]:
    """Return where the rows start, and the separator if the file declares one as Excel does."""
    file.seek(0)
    start = file.read(4096)
    if re.match(rb"(?:\xef\xbb\xbf|\s)*<(!doctype|html|\?xml|table)", start, re.IGNORECASE):
        raise ValueError(
            "The file is a web page or XML, not a table. Download it again, or open it in a "
            "spreadsheet and save it as CSV."
        )
    found = re.match(rb'(?:\xef\xbb\xbf)*(?:"?sep=([\t -~])"?(?=[\r\n]))?', start)
    return (found.end(), (found[1] or b"").decode() or None) if found else (0, None)


def _check_size(file: BinaryIO, mark: bytes) -> None:
    if file.seek(0, io.SEEK_END) <= min(limits.MAX_CELLS, limits.MAX_ROWS):
        return
    cells = rows = 0
    for block in blocks(file):
        codes = np.frombuffer(block, np.uint8)
        is_mark = codes == ord(mark)
        rows += int(np.count_nonzero(codes == ord("\n")))
        cells += int(np.count_nonzero(is_mark[1:] > is_mark[:-1] if mark == b" " else is_mark))
        limits.check_cells(cells + rows, rows)


def _sample(file: BinaryIO, start: int) -> bytes:
    file.seek(start)
    lines: list[bytes] = []
    while len(lines) < 300 and (len(lines) < 15 or file.tell() < 2**17):
        lines.append(file.readline())
    return b"".join(lines)


def _find_separator(sample: bytes) -> str:
    """Choose the separator that leaves rows with numbers."""
    scores = {separator: 0 for separator in _SEPARATORS if separator.encode() in sample}
    for separator in scores:
        with suppress(ValueError):  # with the wrong separator, a quote may seem never to close
            for _, line, *_ in _lines(io.BytesIO(sample), separator):
                found = line.decode().split(separator, 60)[1:60]
                scores[separator] += any(
                    is_number(cell.replace(_INNER_SEPARATOR, separator).strip()) for cell in found
                )
    if best := max((score for separator, score in scores.items() if separator != " "), default=0):
        return next(separator for separator, score in scores.items() if 2 * score >= best)
    return next((s for s in scores if s != " " or scores[" "]), ",")


def _lines(file: BinaryIO, separator: str) -> Iterator[tuple[int, bytes, int, int]]:
    """Yield each row's number, its text without quotes, its untouched tail's length and its end."""
    number, mark, start = 1, separator.encode(), file.tell()
    for raw in file:
        line, count = raw.rstrip(b"\r\n\x1a"), 1
        untouched, end = len(line), start + len(line)
        if separator == " ":
            line, untouched = line.strip(), 0
        if b'"' in line:
            # Most rows quote only their labels, and the numbers after those need no unquoting.
            is_closed = line.count(b'"') % 2 == 0
            cut = line.find(mark, line.rfind(b'"')) if is_closed and untouched else -1
            front, rest = (line[:cut], line[cut:]) if cut > 0 else (line, b"")
            more = () if is_closed else islice(file, 10_000)
            front, count = _unquoted(chain([front + b"\n"], more), separator, number)
            line, untouched = (front + rest) or b" ", len(rest)
        elif separator == " ":
            line = b" ".join(line.split())
        elif line.isspace() and mark not in line:
            line, untouched = b"", 0
        yield number, line, untouched, end
        number, start = number + count, start + len(raw) if count == 1 else file.tell()


def _unquoted(lines: Iterator[bytes], separator: str, number: int) -> tuple[bytes, int]:
    """Return one row, and the number of lines that it took."""
    reader = csv.reader(map(bytes.decode, lines), delimiter=separator, skipinitialspace=True)
    try:
        cells = next(reader)
        # Only an open quote makes a cell of many lines that have separators and digits.
        if reader.line_num > 1 and any(_holds_rows(cell, separator) for cell in cells):
            raise csv.Error("a quote is not closed")
    except csv.Error as error:
        raise value_error(
            f"Row {number} cannot be split into cells: {error}. Check its quotes, or pass ",
            Argument("separator", ...),
            ".",
        ) from None
    row = "\0".join(cells).replace(separator, _INNER_SEPARATOR).replace("\0", separator)
    return row.replace("\r", "").replace("\n", _INNER_END).encode(), reader.line_num


def _holds_rows(cell: str, separator: str) -> bool:
    return any(is_mostly_numbers([*line.split(separator)[1:]]) for line in cell.splitlines()[1:])

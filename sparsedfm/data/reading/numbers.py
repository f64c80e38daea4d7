"""From cells to numbers, with one decimal mark for the whole file."""

import re
from collections.abc import Iterator

import numpy as np

from sparsedfm._support.arrays import Floats
from sparsedfm.data.reading.cells import UNITS, Row, is_gap

_MINUS = str.maketrans("−–", "--")
_UNIT = re.compile(rf"^([-+]?)[{UNITS}]\s?|\s?[{UNITS}]$")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}'’\s]\d{{3}})+"
    indian = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    plain = rf"(?:\d+(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    return re.compile(rf"[-+]?(?:{plain}|(?:{grouped}|{indian})(?:[{decimal}]\d*)?)")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_GROUPING = {".": re.compile(r"[,'’\s]"), ",": re.compile(r"[.'’\s]")}


def read_numbers(
    rows: list[Row], names: dict[int, str], decimal: str | None, separator: str | None
) -> Floats:
    """Return the values of the columns in `names`, with NaN in the gaps."""
    decimal = decimal or _find_decimal(rows, names, separator)
    values = np.empty((len(rows), len(names)))
    for j, (column, name) in enumerate(names.items()):
        values[:, j] = list(_column(rows, column, name, decimal))
        if (infinite := np.isinf(values[:, j])).any():
            raise _not_a_number(rows[infinite.argmax()], column, name, decimal)
    return values


def _without_unit(text: str) -> str:
    """Drop a sign of per cent or currency, and write the minus as Python does."""
    return _UNIT.sub(r"\1", text.translate(_MINUS))


def _decimal_marks(cell: str) -> list[str]:
    return [mark for mark, form in _PATTERNS.items() if form.fullmatch(_without_unit(cell))]


def _find_decimal(rows: list[Row], names: dict[int, str], separator: str | None) -> str:
    """Go by the first number that only one mark explains. The rest must then agree with it."""
    ambiguous = None
    for row in rows:
        for column, name in names.items():
            cell = row.cell(column)
            if not isinstance(cell, str) or ("." not in cell and "," not in cell):
                continue
            if len(marks := _decimal_marks(cell)) == 1:
                return marks[0]
            # Where commas separate the cells, 1.234 has a decimal point.
            if marks and not ambiguous and ("," in cell or separator != ","):
                ambiguous = f"Row {row.number}: '{cell}' in series '{name}'"
    if ambiguous:
        raise ValueError(
            f"{ambiguous} could have a decimal mark or a thousands mark, and no other number "
            "settles it. Pass decimal='.' or decimal=','."
        )
    return "."


def _column(rows: list[Row], column: int, name: str, decimal: str) -> Iterator[float]:
    form, grouping = _PATTERNS[decimal], _GROUPING[decimal]
    units: dict[str, Row] = {}
    for row in rows:
        cell, unit = row.cell(column), ""
        if is_gap(cell):
            yield np.nan
            continue
        if isinstance(cell, str):
            if not form.fullmatch(cell):
                unit, cell = "".join(sign for sign in UNITS if sign in cell), _without_unit(cell)
                if not form.fullmatch(cell):
                    raise _not_a_number(row, column, name, decimal)
            cell = float(grouping.sub("", cell).replace(",", "."))
        units.setdefault(unit, row)
        yield cell
    if len(units) > 1:
        examples = (f"'{row.cell(column)}' in row {row.number}" for row in units.values())
        raise ValueError(
            f"Series '{name}' mixes units: {' and '.join(examples)}. Write them all in one way."
        )


def _not_a_number(row: Row, column: int, name: str, decimal: str) -> ValueError:
    cell = str(row.cell(column))
    start = f"Row {row.number}: series '{name}' holds '{cell[:40]}', which is not a"
    if (marks := _decimal_marks(cell)) and decimal not in marks:
        return ValueError(
            f"{start} number with the decimal mark '{decimal}'. Use one mark throughout the "
            "file, and name it with decimal=."
        )
    return ValueError(
        f"{start} finite number. Write it like -1234.5, or pass na_values=[{cell[:40]!r}] if it "
        "marks a gap. Remove any column of text, or pass date_column= if it holds the dates."
    )

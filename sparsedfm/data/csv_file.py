"""Reading a plain CSV file: UTF-8, commas, one header row, and numbers with a decimal point."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd

from sparsedfm.data.date_text import parse_dates
from sparsedfm.estimation.records import Floats

_GAPS = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "."})
_TIME_HEADERS = frozenset(
    {"", "date", "dates", "datetime", "time", "timestamp", "period", "year", "quarter", "month"}
    | {"week", "day", "index", "t", "unnamed: 0", "yyyy", "yyyyq", "yyyymm", "yyyymmdd"}
)


def read_plain_csv(path: Path) -> pd.DataFrame:
    """Read a panel, keeping repeated column names, and refuse what could be misread.

    The first column labels the rows if it holds dates, or has an empty or time-like header.
    """
    lines, (header, *records) = _read_records(path)
    _check_layout(header, records, lines)
    header = [name.strip() for name in header]
    first_column = pd.Index([record[0].strip() for record in records], name=header[0] or None)
    labelled = header[0].lower() in _TIME_HEADERS or not _is_mostly_numbers(first_column.tolist())
    if labelled:
        # Spreadsheets leave rows of commas behind. Without labels such a row is a period.
        kept = [i for i, record in enumerate(records) if "".join(record).strip()]
        index = _row_labels(first_column[kept])
    else:
        kept, index = list(range(len(records))), None
    names = header[labelled:]
    values = [_numbers(records[i][labelled:], names, lines[i + 1]) for i in kept]
    frame = pd.DataFrame(np.reshape(values, (len(kept), len(names))), index=index, columns=names)
    is_padding = (frame.columns == "") & frame.isna().all().to_numpy()
    return frame.loc[:, ~is_padding]


def _read_records(path: Path) -> tuple[list[int], list[list[str]]]:
    """Return the rows that are not blank lines, and the line on which each ends."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            reader = csv.reader(file, skipinitialspace=True)
            rows = [(reader.line_num, row) for row in reader if row and row != [""]]
    except UnicodeDecodeError:
        rows = None
    except csv.Error as error:
        raise ValueError(f"Line {reader.line_num} is not valid CSV: {error}.") from None
    if rows is None or (rows and "\0" in "".join(rows[0][1])):
        raise ValueError("The file is not UTF-8 text. Save it as 'CSV UTF-8'.")
    if len(rows) < 2:
        raise ValueError("The file has no data. It needs a header row, then a row for each period.")
    return [line for line, _ in rows], [row for _, row in rows]


def _check_layout(header: list[str], records: list[list[str]], lines: list[int]) -> None:
    if len(header) < 2:
        raise ValueError(
            f"Line {lines[0]} has no commas: '{header[0][:40]}'. It must name the series, with "
            "commas between. Remove any title, and save the file with commas and decimal points."
        )
    names = [name for name in header[1:] if name.strip()]
    if not names or _is_data_row(header):
        raise ValueError(
            f"Line {lines[0]} does not name the series: '{','.join(header)[:40]}'. "
            "Start the file with a header row."
        )
    # Short rows are common at a ragged edge, but a cut file or a lost cell looks the same.
    for line, record in zip(lines[1:], records, strict=True):
        if len(record) != len(header):
            raise ValueError(
                f"Line {line} has {len(record)} cells, but the header on line {lines[0]} has "
                f"{len(header)}. Give every row one cell for each column (empty for a gap), and "
                "remove titles and footnotes."
            )


def _is_data_row(cells: list[str]) -> bool:
    """Tell numbers from names. Integers may be codes of series, unless a date or a number leads."""
    if not all(_is_number(cell) or cell.strip().lower() in _GAPS for cell in cells[1:]):
        return False
    starts_with_value = any(character.isdigit() for character in cells[0])
    has_fractions = any("." in cell for cell in cells[1:])
    counts_columns = cells == [str(j) for j in range(len(cells))]
    return has_fractions or (starts_with_value and not counts_columns)


def _to_float(cell: str) -> float:
    return float(cell.replace("\N{MINUS SIGN}", "-"))


def _is_number(cell: str) -> bool:
    try:
        _to_float(cell)
    except ValueError:
        return False
    return True


def _is_mostly_numbers(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.lower() not in _GAPS]
    return 2 * sum(map(_is_number, filled)) >= len(filled)


def _row_labels(text: pd.Index) -> pd.Index:
    """Require dates or evenly rising integers: a file's rows may be in any order."""
    labels = parse_dates(text)
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex) or labels.empty:
        return labels
    if labels.dtype.kind == "i":
        steps = np.unique(np.diff(labels))
        if len(steps) <= 1 and (steps > 0).all():
            return labels
    raise ValueError(
        f"The first column ({', '.join(text[:3])}, ...) holds neither dates nor integers that rise "
        "in equal steps. Write dates like 2004-01-31, 2004-01 or 2004 Q1, or remove the column."
    )


def _numbers(cells: list[str], names: list[str], line: int) -> Floats:
    texts = ["nan" if cell.strip().lower() in _GAPS else cell for cell in cells]
    try:
        return np.array([_to_float(text) for text in texts])
    except ValueError:
        j = next(j for j, text in enumerate(texts) if not _is_number(text))
        raise ValueError(
            f"Line {line}: series '{names[j]}' holds '{cells[j]}', which is not a number. Write "
            "numbers like -1234.5, leave gaps empty, and put dates in the first column."
        ) from None

"""From the bytes of a delimited text file to rows of cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm._support.checks import warn_caller
from sparsedfm.data.reading import limits
from sparsedfm.data.reading.cells import Row, is_mostly_numbers

# UTF-32's little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
_SEPARATORS = "\t;|, "  # the last two also occur inside numbers and dates
_SAMPLE = 2**20
_NOT_TEXT = (
    "The file is not text, an Excel workbook or Parquet. Unpack it if it is an archive, save it "
    "in one of those formats, or pass encoding= if it is text."
)


def read_text(content: bytes, encoding: str | None, separator: str | None) -> tuple[list[Row], str]:
    """Return a file's rows, and the separator between their cells."""
    text = _decode(content, encoding).lstrip("\ufeff").rstrip("\x1a")
    if re.match(r"\s*<(!doctype|html|\?xml|table)", text, re.IGNORECASE):
        raise ValueError(
            "The file is a web page or XML, not a table. Download it again, or open it in a "
            "spreadsheet and save it as CSV."
        )
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):  # Excel's own hint
        separator, text = separator or declared[1], text[declared.end() :]
    separator = separator or _find_separator(text[:_SAMPLE])
    limits.check_cells(text.count(separator) + max(text.count("\n"), text.count("\r")))
    return list(_split(text, separator)), separator


def _decode(content: bytes, encoding: str | None) -> str:
    name = encoding or _unicode_encoding(content)
    try:
        text = content.decode(name or "utf-8")
    except LookupError:
        raise ValueError(f"encoding={name!r} is not known. Use a name like 'cp1252'.") from None
    except UnicodeError as error:
        if name:
            raise ValueError(
                f"The file is not valid {name} text ({error}). Pass its true encoding=, or save "
                "it again as UTF-8."
            ) from None
        text = _decode_legacy(content)
    if "\0" in text:
        raise ValueError(_NOT_TEXT)
    return text


def _unicode_encoding(content: bytes) -> str | None:
    for name, marks in _BYTE_ORDER_MARKS.items():
        if content.startswith(marks):
            return name
    # Without a mark, UTF-16 shows in the zero byte that goes with each digit.
    even, odd = content[:_SAMPLE:2], content[1:_SAMPLE:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 > low.count(0) and len(content) % 2 == 0:
            return name
    return None


def _decode_legacy(content: bytes) -> str:
    """Guess the code page of a file that is not Unicode, and warn of the guess."""
    from charset_normalizer import from_bytes

    if b"\0" in content:
        raise ValueError(_NOT_TEXT)
    sample = b"\n".join(line for line in content.splitlines() if not line.isascii())[:_SAMPLE]
    # Lone accents are too little for a detector, and are most often Western European.
    name = "cp1252"
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        best = from_bytes(sample).best()
        name = best.encoding if best else name
    text = _decode(content, name)
    example = re.search(r"\w{0,20}[^\x00-\x7f]+\w{0,20}", text)
    warn_caller(
        f"The file is not UTF-8, and was read as {name}, which gives "
        f"'{example[0][:40] if example else ''}'. Pass encoding= to confirm or correct this.",
        ValueWarning,
    )
    return text


def _find_separator(sample: str) -> str:
    """Choose the separator that leaves rows of numbers."""
    scores = dict.fromkeys(_SEPARATORS, 0)
    for separator in _SEPARATORS:
        with suppress(ValueError):  # with the wrong separator, a whole line is one overlong cell
            for row in islice(_split(sample, separator), 300):
                scores[separator] += is_mostly_numbers(row.cells[1:60])
    best = max(scores[separator] for separator in _SEPARATORS.strip(" "))
    if best:
        return next(separator for separator in _SEPARATORS if 2 * scores[separator] >= best)
    return next((s for s in _SEPARATORS.strip(" ") if s in sample), " " if scores[" "] else ",")


def _split(text: str, separator: str) -> Iterator[Row]:
    lines = io.StringIO(text, newline="")
    reader = csv.reader(
        (line.strip() for line in lines) if separator == " " else lines,
        delimiter=separator,
        skipinitialspace=True,
    )
    number = 1
    try:
        for cells in reader:
            # Only an open quote makes a cell of many lines that have separators and digits.
            if reader.line_num > number and any(_holds_rows(cell, separator) for cell in cells):
                raise csv.Error("a quote is not closed")
            stripped = [cell.strip() for cell in cells]
            yield Row(number, [] if stripped == [""] and cells != [""] else [*stripped])
            number = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"Row {number} cannot be split into cells: {error}. Check its quotes, or pass "
            "separator=."
        ) from None


def _holds_rows(cell: str, separator: str) -> bool:
    return any(is_mostly_numbers([*line.split(separator)[1:]]) for line in cell.splitlines()[1:])

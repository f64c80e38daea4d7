"""The cells of a file, and what each one looks like."""

import re
from collections.abc import Container
from dataclasses import dataclass

Cell = str | float  # text without surrounding space, or a workbook's own number

GAPS = frozenset(
    {"", ".", "..", "...", "....", "…", ":", "--", "---"}
    | {"na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "(na)", "nan", "null", "none"}
    | {"nd", "n.d.", "n/d", "n/e", "not available", "no data"}
)
UNITS = "%$€£¥"
# Marks such as "provisional" after a number. Letters that could be a scale, as in 5k, are not.
FLAG = r"(?:\s+(?!bn)[bcdefinprsuz]{1,3}|\s*[peErPR]|\s*\*{1,3}|\s*[(\[][A-Za-z]{1,2}[)\]])"
NARROW = str.maketrans("０１２３４５６７８９．，－＋％", "0123456789.,-+%")  # East Asian forms
_FLAGGED_GAP = re.compile(r":\s*[a-z@|A-Z]{1,3}")
_DIGITS = (
    rf"[-+−–]?[{UNITS}]?\s?[-+−–]?[.,]?[0-9](?:[0-9.,]|['’\s][0-9]{{3}})*"
    rf"(?:[eE][-+−]?[0-9]+)?\s?[{UNITS}]?"
)
_NUMBER = re.compile(rf"(?:{_DIGITS}[-−]?|[{UNITS}]?\({_DIGITS}\)[{UNITS}]?){FLAG}?")
# Neither a spreadsheet's error, such as #DIV/0!, nor a starred date starts a note.
_NOTE = re.compile(r"(?!#[A-Z/0]+[!?]?$|\W+\d)[#*©]|(?i:sources?|notes?|quelle|fuente|copyright)\b")
CODE_NAME = re.compile(
    r"(?i:(^|[\W_])(id|key|code|symbol|permno|fips|kode?)$|^(c[oó]digo|codice)\b|schlüssel$)"
    r"|[a-z](Code|I[Dd])$|(コード|代码|代碼|코드)$"
)
_FLAG_NAME = re.compile(
    r"(?:^|[\W_])(flags?|status|conf|(foot)?notes?|remarks?|comments?)$"
    r"|^(flags?|footnotes?|obs_(?!value))[\W_]?"
    r"|^(notas?|remarques?|(an|be)merkung(en)?|注記|注釈|備考|备注|비고)$",
    re.IGNORECASE,
)


@dataclass(frozen=True, slots=True)
class Row:
    """A row of a file. A blank line of text has no cells."""

    number: int  # from 1, as an editor or a spreadsheet shows it
    cells: list[Cell]

    def cell(self, column: int) -> Cell:
        """Return a cell, which is empty past the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def is_empty(self) -> bool:
        """Whether the row holds nothing but separators."""
        return all(cell == "" for cell in self.cells)

    @property
    def first_text(self) -> str:
        """The first cell that is not empty."""
        return next((as_text(cell) for cell in self.cells if cell != ""), "")

    def outside(self, columns: Container[int | None]) -> list[Cell]:
        """Return the cells that are not in some columns."""
        return [cell for j, cell in enumerate(self.cells) if j not in columns]

    def __str__(self) -> str:
        text = ", ".join(as_text(cell) for cell in self.cells[:8] if cell != "")
        return f"{self.number} ('{text if len(text) <= 50 else text[:47] + '...'}')"


def as_text(cell: Cell) -> str:
    """Write a cell as it is shown: a workbook holds the year 2004 as 2004.0."""
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def is_gap(cell: Cell) -> bool:
    """Whether a cell is empty or holds a usual mark for a missing value."""
    return isinstance(cell, str) and (cell.lower() in GAPS or bool(_FLAGGED_GAP.fullmatch(cell)))


def is_word(cell: Cell) -> bool:
    """Whether a cell is neither a number nor a gap."""
    return not is_number(cell) and not is_gap(cell)


def is_note_text(text: str) -> bool:
    """Whether text starts as a comment, a source or a footnote does."""
    return _NOTE.match(text) is not None


def is_flag_name(name: str) -> bool:
    """Whether a column with this name holds flags or remarks on the values beside it."""
    return _FLAG_NAME.search(name) is not None


def is_number(cell: Cell) -> bool:
    """Whether a cell looks like a number, whatever its decimal and thousands marks."""
    if not isinstance(cell, str):
        return True
    return _NUMBER.fullmatch(cell if cell.isascii() else cell.translate(NARROW)) is not None


def is_mostly_numbers(cells: list[Cell]) -> bool:
    """Whether there are numbers, and at least as many as words."""
    filled = [cell for cell in cells if not is_gap(cell)]
    return bool(filled) and 2 * sum(map(is_number, filled)) >= len(filled)

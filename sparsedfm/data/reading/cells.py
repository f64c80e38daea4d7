"""The cells of a file, and what each one looks like."""

import re
from dataclasses import dataclass

Cell = str | float  # text without surrounding space, or a workbook's own number

GAPS = frozenset(
    {"", ".", "..", "...", "…", ":", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan"}
    | {"null", "none"}
)
UNITS = "%$€£¥"
_NUMBER = re.compile(
    rf"[-+−–]?[{UNITS}]?\s?[-+−–]?[.,]?[0-9](?:[0-9.,]|['’\s][0-9]{{3}})*"
    rf"(?:[eE][-+−]?[0-9]+)?\s?[{UNITS}]?"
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

    def __str__(self) -> str:
        text = ", ".join(as_text(cell) for cell in self.cells[:8] if cell != "")
        return f"{self.number} ('{text if len(text) <= 50 else text[:47] + '...'}')"


def as_text(cell: Cell) -> str:
    """Write a cell as it is shown: a workbook holds the year 2004 as 2004.0."""
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def is_gap(cell: Cell) -> bool:
    """Whether a cell is empty or holds a usual mark for a missing value."""
    return isinstance(cell, str) and cell.lower() in GAPS


def is_number(cell: Cell) -> bool:
    """Whether a cell looks like a number, whatever its decimal and thousands marks."""
    return not isinstance(cell, str) or _NUMBER.fullmatch(cell) is not None


def is_mostly_numbers(cells: list[Cell]) -> bool:
    """Whether there are numbers, and at least as many as words."""
    filled = [cell for cell in cells if not is_gap(cell)]
    return bool(filled) and 2 * sum(map(is_number, filled)) >= len(filled)

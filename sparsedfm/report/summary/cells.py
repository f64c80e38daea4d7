"""The content of a table, which every format reads."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

Row = Sequence[str]

# Names such as "prices.Inputs.of.Coke" have no spaces, so lines may also end after punctuation.
LONGEST_PIECE = 12
WORD_PIECE = re.compile(rf"[^._/]{{1,{LONGEST_PIECE}}}[._/]{{0,3}}|[._/]")


@dataclass(eq=False, repr=False)
class Cells:
    """A titled table of strings with notes below. An empty first cell continues the row above."""

    title: str
    heading: Row | None
    body: Sequence[Row]
    notes: Sequence[str] = ()
    label_columns: Sequence[int] = (0,)

    def __post_init__(self) -> None:
        self.heading = [one_line(cell) for cell in self.heading] if self.heading else None
        self.body = [[one_line(cell) for cell in row] for row in self.body]
        self.notes, self.label_columns = list(self.notes), tuple(self.label_columns)

    def all_rows(self) -> Sequence[Row]:
        return [self.heading, *self.body] if self.heading else self.body

    def entries(self) -> list[list[Row]]:
        """Group each labelled row with the rows that continue it."""
        entries: list[list[Row]] = []
        for row in self.body:
            if row[0] or not entries:
                entries.append([])
            entries[-1].append(row)
        return entries


def stacks(entry: Sequence[Row]) -> list[list[str]]:
    """Return, for each column, an entry's cells that are not blank."""
    return [[cell.strip() for cell in cells if cell.strip()] for cells in zip(*entry, strict=True)]


def one_line(text: str) -> str:
    return " ".join(text.expandtabs(1).splitlines())

"""A table as plain text."""

import re
import textwrap
from itertools import zip_longest

from sparsedfm.report.summary.cells import WORD_PIECE, Cells, Row

TEXT_WIDTH = 100
_MIN_TEXT_WIDTH = 78
_MIN_LABEL_WIDTH = 17


def text_table(table: Cells) -> str:
    """Return the table as plain text, with its first column wrapped to fit the page."""
    widths = [max(map(len, column)) for column in zip(*table.all_rows(), strict=True)]
    others = sum(widths[1:]) + 2 * (len(widths) - 1)
    widths[0] = min(widths[0], max(TEXT_WIDTH - others, _MIN_LABEL_WIDTH))
    spare = max(_MIN_TEXT_WIDTH - widths[0] - others, 0)
    gap = " " * (2 + min(spare // (len(widths) - 1), 8))
    width = sum(widths) + len(gap) * (len(widths) - 1)

    def line(row: Row) -> str:
        cells = (
            cell.ljust(size) if j in table.label_columns else cell.rjust(size)
            for j, (cell, size) in enumerate(zip(row, widths, strict=False))
        )
        return gap.join(cells).rstrip()

    lines = [*textwrap.wrap(table.title, TEXT_WIDTH), "=" * width]
    if table.heading:
        lines += [line(table.heading), "-" * width]
    for entry in table.entries():
        label = _wrap_label(entry[0][0], widths[0])
        for piece, row in zip_longest(label, entry, fillvalue=""):
            lines.append(line([piece, *row[1:]]))
    lines.append("=" * width)
    note_width = min(max(width, _MIN_TEXT_WIDTH), TEXT_WIDTH)
    return "\n".join(lines + [wrapped(note, note_width) for note in table.notes])


def wrapped(text: str, width: int = TEXT_WIDTH, indent: str = "") -> str:
    return textwrap.fill(text, width, subsequent_indent=indent, break_on_hyphens=False)


def _wrap_label(label: str, width: int) -> list[str]:
    lines = [""]
    for space, word in re.findall(r"(\s*)(\S+)", label):
        for i, piece in enumerate(WORD_PIECE.findall(word) if len(word) > width - 2 else [word]):
            joined = lines[-1] + (space if i == 0 else "") + piece
            if len(joined) <= width or not lines[-1]:
                lines[-1] = joined
            else:
                lines.append("  " + piece)
    return lines

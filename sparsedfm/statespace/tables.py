"""The summary and its tables, as statsmodels' classes.

The stock tables neither wrap long labels nor escape all that a series' name may hold.
"""

import csv
import io
import re
from collections.abc import Sequence

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from sparsedfm.statespace.table_cells import Cells, Row
from sparsedfm.statespace.table_html import html_note, html_table
from sparsedfm.statespace.table_latex import latex_notes, latex_table
from sparsedfm.statespace.table_text import TEXT_WIDTH, text_table, wrap

# The summary's own negative numbers, with any standard error and star.
_ESTIMATE = re.compile(r"-\d[\d,.]*(e[+-]\d+)?( \([\d.]+(e[+-]\d+)?\))?\*?")


class ReportTable(Cells, SimpleTable):  # type: ignore[misc]
    """One table of a summary, with its notes."""

    def __init__(
        self,
        title: str,
        header: Row | None,
        rows: Sequence[Row],
        notes: Sequence[str] = (),
        label_columns: Sequence[int] = (0,),
    ) -> None:
        Cells.__init__(self, title, header, rows, notes, label_columns)
        SimpleTable.__init__(self, self.body, headers=self.heading, title=title)

    def as_text(self) -> str:
        """Return the table as plain text."""
        return text_table(self)

    def as_html(self) -> str:
        """Return the table as HTML."""
        return html_table(self)

    def as_latex_tabular(self, center: bool = True) -> str:
        """Return the table as LaTeX, for the booktabs package."""
        return latex_table(self, center)

    def as_csv(self) -> str:
        """Return the title, the cells and the notes as CSV."""
        rows = [[cell.strip() for cell in row] for row in self.all_rows()]
        return _csv([[self.title], *rows, *([note] for note in self.notes)])


class ReportSummary(Summary):  # type: ignore[misc]
    """A summary whose tables carry their own notes; ``extra_txt`` has a paragraph a line."""

    def __repr__(self) -> str:
        return self.as_text()

    def as_text(self) -> str:
        """Return the summary as plain text."""
        extra = "\n".join(
            line for note in self._paragraphs() for line in wrap(note, TEXT_WIDTH, indent="  ")
        )
        return "\n\n".join([*(table.as_text() for table in self.tables), extra]).rstrip()

    def as_html(self) -> str:
        """Return the summary as an HTML fragment."""
        tables = [table.as_html() for table in self.tables]
        return "\n".join(tables + [html_note(note) for note in self._paragraphs()])

    def as_latex(self) -> str:
        """Return the summary as a LaTeX fragment, which needs the booktabs package."""
        tables = [table.as_latex_tabular() for table in self.tables]
        notes = latex_notes(self._paragraphs())
        return "\n".join([r"% Needs \usepackage{booktabs}", *tables, *notes])

    def as_csv(self) -> str:
        """Return the tables, one after another, as CSV."""
        tables = [table.as_csv() for table in self.tables]
        return "\n".join([*tables, _csv([[note] for note in self._paragraphs()])])

    def _paragraphs(self) -> list[str]:
        return (self.extra_txt or "").splitlines()


def spreadsheet_text(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    is_formula = cell.lstrip().startswith(("=", "+", "-", "@")) and not _ESTIMATE.fullmatch(cell)
    return "'" + cell if is_formula else cell


def _csv(rows: Sequence[Row]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(spreadsheet_text, row) for row in rows)
    return buffer.getvalue()

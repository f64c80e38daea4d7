"""The summary and its tables, as statsmodels' classes.

The statsmodels tables neither wrap long labels nor escape all that a series' name may hold.
"""

import csv
import html
import io
import re
from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from sparsedfm.report.summary.cells import Cells, Row, one_line
from sparsedfm.report.summary.html import html_note, html_table
from sparsedfm.report.summary.latex import latex_notes, latex_table, latex_text
from sparsedfm.report.summary.text import text_table, wrapped

# The summary's own negative numbers, with any standard error and star.
_ESTIMATE = re.compile(r"-\d[\d,.]*(e[+-]\d+)?( \([\d.]+(e[+-]\d+)?\))?\*?")


class ReportTable(Cells, SimpleTable):  # type: ignore[misc]
    """One table of a summary, with its notes."""

    def __post_init__(self) -> None:
        super().__post_init__()
        SimpleTable.__init__(self, self.body, headers=self.heading, title=self.title)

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

    def __init__(self, tables: Sequence[ReportTable] = (), notes: Sequence[str] = ()) -> None:
        super().__init__()
        self.tables = list(tables)
        self.extra_txt = "\n".join(" ".join(note.split()) for note in notes) or None

    def __repr__(self) -> str:
        return self.as_text()

    def as_text(self) -> str:
        """Return the summary as plain text."""
        extra = "\n".join(wrapped(note, indent="  ") for note in self._paragraphs() if note)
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


class EscapedTable(SimpleTable):  # type: ignore[misc]
    """A table in statsmodels' own layout, whose cells and title stay text in every format."""

    def as_html(self, **formats: Any) -> str:
        """Return the table as HTML."""
        return str(self._as_simple_table(html.escape).as_html(**formats))

    def as_latex_tabular(self, center: bool = True, **formats: Any) -> str:
        """Return the table as LaTeX, for the booktabs package."""
        formats = {"replacements": {}} | formats
        return str(self._as_simple_table(latex_text).as_latex_tabular(center, **formats))

    def as_csv(self, **formats: Any) -> str:
        """Return the title and the cells as CSV."""
        table = self._as_simple_table(
            lambda text: _csv([[text.strip()]])[:-1] if text.strip() else ""
        )
        title, table.title = table.title, ""  # padding or more quotes would undo the quoting
        body = table.as_csv(**{"colwidths": 0, "header": "%s", "stub": "%s"} | formats)
        return f"{title}\n{body}" if title else str(body)

    def _as_simple_table(self, escape: Callable[[str], str]) -> SimpleTable:
        table = deepcopy(self)
        table.__class__, table.title = SimpleTable, escape(one_line(self.title or ""))
        for row in table:
            for cell in row:
                if isinstance(cell.data, str):
                    cell.data = escape(one_line(cell.data))
        return table


def escaped(tables: Any) -> Any:
    """Turn one of statsmodels' tables, or each in a list, into an `EscapedTable`."""
    for table in [tables] if isinstance(tables, SimpleTable) else tables:
        table.__class__ = EscapedTable  # a table cannot be built again from its rows
    return tables


def spreadsheet_text(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    is_formula = cell.lstrip().startswith(("=", "+", "-", "@")) and not _ESTIMATE.fullmatch(cell)
    return "'" + cell if is_formula else cell


def _csv(rows: Sequence[Row]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(spreadsheet_text, row) for row in rows)
    return buffer.getvalue()

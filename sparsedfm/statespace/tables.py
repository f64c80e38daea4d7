"""Rendering the summary as text, HTML and LaTeX.

The stock tables neither wrap long labels nor escape all that a series' name may hold.
"""

import csv
import html
import io
import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

Row = Sequence[str]

_TEXT_WIDTH = 100
_MIN_TEXT_WIDTH = 78
_MIN_LABEL_WIDTH = 17
# What fits on a page of LaTeX's article class in a small font.
_PAGE_LINES = 44
_PAGE_EMS = 40
_MIN_LABEL_EMS = 11
# Names such as "prices.Inputs.of.Coke" have no spaces, so lines may also end after punctuation.
_LONGEST_PIECE = 12
_WORD_PIECE = re.compile(rf"[^._/]{{1,{_LONGEST_PIECE}}}[._/]{{0,3}}|[._/]")
# The summary's own negative numbers, with any standard error and star.
_ESTIMATE = re.compile(r"-\d[\d,.]*(e[+-]\d+)?( \([\d.]+(e[+-]\d+)?\))?\*?")
_LATEX_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "²": r"\textsuperscript{2}",
        "[": "{[}",  # after the end of a row, [ and * would be read as its options
        "*": "{*}",
    }
)


class ReportTable(SimpleTable):  # type: ignore[misc]
    """A titled table of strings with notes below. An empty first cell continues the row above."""

    def __init__(
        self,
        title: str,
        header: Row | None,
        rows: Sequence[Row],
        notes: Sequence[str] = (),
        label_columns: Sequence[int] = (0,),
    ) -> None:
        self.heading = [_one_line(cell) for cell in header] if header else None
        self.body = [[_one_line(cell) for cell in row] for row in rows]
        self.notes = list(notes)
        self.label_columns = tuple(label_columns)
        super().__init__(self.body, headers=self.heading, title=title)

    def as_text(self) -> str:
        """Return the table as plain text, with its first column wrapped to fit the page."""
        widths = self._widths()
        others = sum(widths[1:]) + 2 * (len(widths) - 1)
        widths[0] = min(widths[0], max(_TEXT_WIDTH - others, _MIN_LABEL_WIDTH))
        spare = max(_MIN_TEXT_WIDTH - widths[0] - others, 0)
        gap = " " * (2 + min(spare // (len(widths) - 1), 8))
        width = sum(widths) + len(gap) * (len(widths) - 1)

        def line(row: Row) -> str:
            cells = (
                cell.ljust(size) if j in self.label_columns else cell.rjust(size)
                for j, (cell, size) in enumerate(zip(row, widths, strict=False))
            )
            return gap.join(cells).rstrip()

        lines = [*textwrap.wrap(self.title, _TEXT_WIDTH), "=" * width]
        if self.heading:
            lines += [line(self.heading), "-" * width]
        for entry in self._entries():
            label = _wrap_label(entry[0][0], widths[0])
            for piece, row in zip_longest(label, entry, fillvalue=""):
                lines.append(line([piece, *row[1:]]))
        lines.append("=" * width)
        for note in self.notes:
            lines += _wrap(note, min(max(width, _MIN_TEXT_WIDTH), _TEXT_WIDTH))
        return "\n".join(lines)

    def as_html(self) -> str:
        """Return the table and its notes as HTML."""

        def line(entry: Sequence[Row], tag: str, style: str = "") -> str:
            cells = []
            for j, stack in enumerate(_stacks(entry)):
                if j in self.label_columns:
                    layout, text = "left;overflow-wrap:anywhere", html.escape(" ".join(stack))
                else:
                    layout, text = "right;white-space:pre", "<br/>".join(map(_html_number, stack))
                cells.append(
                    f'<{tag} style="padding:1px 10px;vertical-align:top;text-align:{layout}">'
                    f"{text}</{tag}>"
                )
            return f"<tr{style}>{''.join(cells)}</tr>"

        lines = [
            '<table class="simpletable" style="border-collapse:collapse;margin-top:1.2em;'
            'border-top:2px solid;border-bottom:2px solid;min-width:30em">',
            '<caption style="caption-side:top;text-align:left;font-weight:bold">'
            f"{html.escape(self.title)}</caption>",
        ]
        if self.heading:
            heading = line([self.heading], "th", ' style="border-bottom:1px solid"')
            lines.append(f"<thead>{heading}</thead>")
        lines += ["<tbody>", *(line(entry, "td") for entry in self._entries()), "</tbody></table>"]
        return "\n".join(lines + [_html_note(note) for note in self.notes])

    def as_latex_tabular(self, center: bool = True) -> str:
        """Return the table for the booktabs package, in pieces that each fit on a page."""
        ems = [max(map(_ems, cells)) for cells in zip(*self._all_rows(), strict=True)]
        crowded = sum(ems[1:]) + len(ems) + _MIN_LABEL_EMS > _PAGE_EMS
        padding = 0.2 if crowded else 0.35
        number_ems = sum(ems[1:]) + 2 * padding * len(ems)
        columns = ["l" if j in self.label_columns else "r" for j in range(len(ems))]
        label_ems = min(ems[0], max(_PAGE_EMS - number_ems, _MIN_LABEL_EMS))
        wrapped = label_ems < ems[0]
        if wrapped:
            columns[0] = rf"p{{\dimexpr\linewidth-{number_ems:.1f}em\relax}}"

        def line(entry: Sequence[Row]) -> str:
            label, *stacks = _stacks(entry)
            cells = [_latex_breakable(" ".join(label)), *map(_latex_stack, stacks)]
            return (r"\raggedright " if wrapped else "") + " & ".join(cells) + r" \\"

        lines = []
        for page, entries in enumerate(self._pages(label_ems)):
            title = _latex(self.title) + (" (continued)" if page else "")
            lines += [
                rf"\begin{{{'center' if center else 'flushleft'}}}",
                r"\scriptsize" if crowded else r"\footnotesize",
                rf"\setlength{{\tabcolsep}}{{{padding}em}}",
                rf"\textbf{{{title}}}\\*[0.5ex]",
                rf"\begin{{tabular*}}{{\linewidth}}{{@{{\extracolsep{{\fill}}}}{''.join(columns)}"
                "@{}}",
                r"\toprule",
                *([line([self.heading]), r"\midrule"] if self.heading else []),
                *map(line, entries),
                r"\bottomrule",
                r"\end{tabular*}",
                rf"\end{{{'center' if center else 'flushleft'}}}",
            ]
        return "\n".join(lines + _latex_notes(self.notes))

    def as_csv(self) -> str:
        """Return the title, the cells and the notes as CSV."""
        rows = [[cell.strip() for cell in row] for row in self._all_rows()]
        return _csv([[self.title], *rows, *([note] for note in self.notes)])

    def _all_rows(self) -> list[list[str]]:
        return [self.heading, *self.body] if self.heading else self.body

    def _widths(self) -> list[int]:
        return [max(map(len, column)) for column in zip(*self._all_rows(), strict=True)]

    def _entries(self) -> list[list[Row]]:
        """Group each labelled row with the rows that continue it."""
        entries: list[list[Row]] = []
        for row in self.body:
            if row[0] or not entries:
                entries.append([])
            entries[-1].append(row)
        return entries

    def _pages(self, label_ems: float) -> Iterator[list[list[Row]]]:
        entries: list[list[Row]] = []
        height = 0
        for entry in self._entries():
            lines = max(math.ceil(_ems(entry[0][0]) / label_ems), len(entry))
            if entries and height + lines > _PAGE_LINES:
                yield entries
                entries, height = [], 0
            entries.append(entry)
            height += lines
        yield entries


class ReportSummary(Summary):  # type: ignore[misc]
    """A summary whose tables carry their own notes; ``extra_txt`` has a paragraph a line."""

    def __repr__(self) -> str:
        return self.as_text()

    def as_text(self) -> str:
        """Return the summary as plain text."""
        extra = "\n".join(
            line for note in self._paragraphs() for line in _wrap(note, _TEXT_WIDTH, indent="  ")
        )
        return "\n\n".join([*(table.as_text() for table in self.tables), extra]).rstrip()

    def as_html(self) -> str:
        """Return the summary as an HTML fragment."""
        tables = [table.as_html() for table in self.tables]
        return "\n".join(tables + [_html_note(note) for note in self._paragraphs()])

    def as_latex(self) -> str:
        """Return the summary as a LaTeX fragment, which needs the booktabs package."""
        tables = [table.as_latex_tabular() for table in self.tables]
        notes = _latex_notes(self._paragraphs())
        return "\n".join([r"% Needs \usepackage{booktabs}", *tables, *notes])

    def as_csv(self) -> str:
        """Return the tables, one after another, as CSV."""
        tables = [table.as_csv() for table in self.tables]
        return "\n".join([*tables, _csv([[note] for note in self._paragraphs()])])

    def _paragraphs(self) -> list[str]:
        return (self.extra_txt or "").splitlines()


def _one_line(text: str) -> str:
    return " ".join(text.expandtabs(1).splitlines())


def _wrap(text: str, width: int, indent: str = "") -> list[str]:
    return textwrap.wrap(text, max(width, 1), subsequent_indent=indent, break_on_hyphens=False)


def _wrap_label(label: str, width: int) -> list[str]:
    lines = [""]
    for space, word in re.findall(r"(\s*)(\S+)", label):
        for i, piece in enumerate(_WORD_PIECE.findall(word) if len(word) > width - 2 else [word]):
            joined = lines[-1] + (space if i == 0 else "") + piece
            if len(joined) <= width or not lines[-1]:
                lines[-1] = joined
            else:
                lines.append("  " + piece)
    return lines


def _ems(text: str) -> float:
    """Estimate the width of typeset text."""
    return 0.47 * len(text) + 0.3 * sum(map(str.isupper, text))


def _stacks(entry: Sequence[Row]) -> list[list[str]]:
    """Return, for each column, an entry's cells that are not blank."""
    return [[cell.strip() for cell in cells if cell.strip()] for cells in zip(*entry, strict=True)]


def _html_number(cell: str) -> str:
    """Keep a star from shifting the digits."""
    star = '<span style="display:inline-block;width:0">*</span>'
    return html.escape(cell[:-1]) + star if cell.endswith("*") else html.escape(cell)


def _html_note(note: str) -> str:
    style = "font-size:90%;max-width:60em;margin:0.4em 0;overflow-wrap:anywhere"
    return f'<p style="{style}">{html.escape(note)}</p>'


def _latex(text: str) -> str:
    return text.translate(_LATEX_ESCAPES).replace("--", "-{}-")


def _latex_breakable(text: str) -> str:
    return " ".join(
        r"\allowbreak{}".join(map(_latex, _WORD_PIECE.findall(word)))
        if len(word) > _LONGEST_PIECE
        else _latex(word)
        for word in text.split()
    )


def _latex_stack(cells: Row) -> str:
    lines = r"\\".join(map(_latex_number, cells))
    return rf"\begin{{tabular}}[t]{{@{{}}r@{{}}}}{lines}\end{{tabular}}" if cells[1:] else lines


def _latex_number(cell: str) -> str:
    """Set a leading hyphen as a minus sign, and keep a star from shifting the digits."""
    text = _latex(cell[:-1]) + r"\rlap{*}" if cell.endswith("*") else _latex(cell)
    return "$-$" + text[1:] if text[:1] == "-" and text[1:2].isdigit() else text


def _latex_notes(notes: Sequence[str]) -> list[str]:
    return [
        rf"{{\footnotesize\raggedright\noindent {_latex_breakable(note)}\par}}" for note in notes
    ]


def spreadsheet_text(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    is_formula = cell.lstrip().startswith(("=", "+", "-", "@")) and not _ESTIMATE.fullmatch(cell)
    return "'" + cell if is_formula else cell


def _csv(rows: Sequence[Row]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(spreadsheet_text, row) for row in rows)
    return buffer.getvalue()

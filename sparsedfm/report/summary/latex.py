"""A table as LaTeX."""

import math
from collections.abc import Iterator, Sequence

from sparsedfm.report.summary.cells import LONGEST_PIECE, WORD_PIECE, Cells, Row, stacks

# What fits on a page of LaTeX's article class in a small font.
_PAGE_LINES = 44
_PAGE_EMS = 40
_MIN_LABEL_EMS = 11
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


def latex_table(table: Cells, center: bool) -> str:
    """Return the table for the booktabs package, in pieces that each fit on a page."""
    ems = [max(map(_ems, cells)) for cells in zip(*table.all_rows(), strict=True)]
    crowded = sum(ems[1:]) + len(ems) + _MIN_LABEL_EMS > _PAGE_EMS
    padding = 0.2 if crowded else 0.35
    number_ems = sum(ems[1:]) + 2 * padding * len(ems)
    columns = ["l" if j in table.label_columns else "r" for j in range(len(ems))]
    label_ems = min(ems[0], max(_PAGE_EMS - number_ems, _MIN_LABEL_EMS))
    wrapped = label_ems < ems[0]
    if wrapped:
        columns[0] = rf"p{{\dimexpr\linewidth-{number_ems:.1f}em\relax}}"

    def line(entry: Sequence[Row]) -> str:
        label, *numbers = stacks(entry)
        cells = [_latex_breakable(" ".join(label)), *map(_latex_stack, numbers)]
        return (r"\raggedright " if wrapped else "") + " & ".join(cells) + r" \\"

    lines = []
    for page, entries in enumerate(_pages(table, label_ems)):
        title = latex_text(table.title) + (" (continued)" if page else "")
        lines += [
            rf"\begin{{{'center' if center else 'flushleft'}}}",
            r"\scriptsize" if crowded else r"\footnotesize",
            rf"\setlength{{\tabcolsep}}{{{padding}em}}",
            rf"\textbf{{{title}}}\\*[0.5ex]",
            rf"\begin{{tabular*}}{{\linewidth}}{{@{{\extracolsep{{\fill}}}}{''.join(columns)}"
            "@{}}",
            r"\toprule",
            *([line([table.heading]), r"\midrule"] if table.heading else []),
            *map(line, entries),
            r"\bottomrule",
            r"\end{tabular*}",
            rf"\end{{{'center' if center else 'flushleft'}}}",
        ]
    return "\n".join(lines + latex_notes(table.notes))


def _pages(table: Cells, label_ems: float) -> Iterator[list[list[Row]]]:
    entries: list[list[Row]] = []
    height = 0
    for entry in table.entries():
        lines = max(math.ceil(_ems(entry[0][0]) / label_ems), len(entry))
        if entries and height + lines > _PAGE_LINES:
            yield entries
            entries, height = [], 0
        entries.append(entry)
        height += lines
    yield entries


def _ems(text: str) -> float:
    """Estimate the width of typeset text."""
    return 0.47 * len(text) + 0.3 * sum(map(str.isupper, text))


def latex_text(text: str) -> str:
    return text.translate(_LATEX_ESCAPES).replace("--", "-{}-")


def _latex_breakable(text: str) -> str:
    return " ".join(
        r"\allowbreak{}".join(map(latex_text, WORD_PIECE.findall(word)))
        if len(word) > LONGEST_PIECE
        else latex_text(word)
        for word in text.split()
    )


def _latex_stack(cells: Row) -> str:
    lines = r"\\".join(map(_latex_number, cells))
    return rf"\begin{{tabular}}[t]{{@{{}}r@{{}}}}{lines}\end{{tabular}}" if cells[1:] else lines


def _latex_number(cell: str) -> str:
    """Set a leading hyphen as a minus sign, and keep a star from shifting the digits."""
    text = latex_text(cell[:-1]) + r"\rlap{*}" if cell.endswith("*") else latex_text(cell)
    return "$-$" + text[1:] if text[:1] == "-" and text[1:2].isdigit() else text


def latex_notes(notes: Sequence[str]) -> list[str]:
    return [
        rf"{{\footnotesize\raggedright\noindent {_latex_breakable(note)}\par}}" for note in notes
    ]

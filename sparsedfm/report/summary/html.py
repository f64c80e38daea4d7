"""A table as HTML."""

import html
from collections.abc import Sequence

from sparsedfm.report.summary.cells import Cells, Row, stacks


def html_table(table: Cells) -> str:
    """Return the table and its notes as HTML."""

    def line(entry: Sequence[Row], tag: str, style: str = "") -> str:
        cells = []
        for j, stack in enumerate(stacks(entry)):
            if j in table.label_columns:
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
        f"{html.escape(table.title)}</caption>",
    ]
    if table.heading:
        heading = line([table.heading], "th", ' style="border-bottom:1px solid"')
        lines.append(f"<thead>{heading}</thead>")
    lines += ["<tbody>", *(line(entry, "td") for entry in table.entries()), "</tbody></table>"]
    return "\n".join(lines + [html_note(note) for note in table.notes])


def _html_number(cell: str) -> str:
    """Keep a star from shifting the digits."""
    star = '<span style="display:inline-block;width:0">*</span>'
    return html.escape(cell[:-1]) + star if cell.endswith("*") else html.escape(cell)


def html_note(note: str) -> str:
    style = "font-size:90%;max-width:60em;margin:0.4em 0;overflow-wrap:anywhere"
    return f'<p style="{style}">{html.escape(note)}</p>'

"""What an object shows of itself at a prompt and in a notebook."""

import html

import pandas as pd

_ROWS, _COLUMNS = 12, 8


class Previewed:
    """Shows one line, and in a notebook also the corners of a table. Neither may be costly."""

    def _headline(self) -> str:
        raise NotImplementedError

    def _preview(self) -> tuple[str, pd.DataFrame] | None:
        """Return a title and the main table."""
        return None

    def __repr__(self) -> str:
        return f"<{' '.join(self._headline().split())}>"

    def _repr_html_(self) -> str:
        content = f"<p>{html.escape(self._headline())}</p>"
        if (preview := self._preview()) is not None:
            title, table = preview
            content += f"<p><b>{html.escape(title)}</b></p>" + table.to_html(
                max_rows=_ROWS,
                max_cols=_COLUMNS,
                show_dimensions="truncate",
                float_format="{:z.4g}".format,
                border=0,
            )
        # The classes keep MathJax from reading a name with dollar signs as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


def counted(count: int, noun: str) -> str:
    """Write "1 factor" or "2 factors"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"

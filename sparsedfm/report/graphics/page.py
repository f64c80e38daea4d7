"""Sections of words, tables and pictures, which print as text and make a report.

This needs no plotting library: a picture is drawn only for the report.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sparsedfm.report.summary.tables import ReportTable
from sparsedfm.report.summary.text import TEXT_WIDTH, wrapped

_LEADING_SERIES = 8
_LONG_NAME = 45


@dataclass(frozen=True)
class Picture:
    """A plot that takes `fig`, or the name of one in `graphics.answers`, with its arguments."""

    plot: Callable[..., Any] | str
    arguments: Sequence[Any] = ()
    caption: str = ""  # unless the template has one


@dataclass(frozen=True)
class OnPage:
    """A table that the terminal leaves out."""

    table: ReportTable


@dataclass(frozen=True)
class Factors:
    """Each factor's largest loadings."""

    loadings: pd.DataFrame

    @property
    def has_long_names(self) -> bool:
        return max(map(len, self.loadings.index)) > _LONG_NAME

    def cards(self) -> Iterator[tuple[str, int, list[tuple[str, float, float]]]]:
        """Yield a factor, its number of series, and the leading ones with bars in per cent."""
        largest = np.abs(self.loadings.to_numpy()).max()
        for name, column in self.loadings.items():
            ranked = column[column != 0].sort_values(key=np.abs, ascending=False, kind="stable")
            leading = ranked.iloc[:_LEADING_SERIES].items()
            yield name, len(ranked), [(n, x, 100 * abs(x) / largest) for n, x in leading]


Part: TypeAlias = str | list[str] | ReportTable | Picture | OnPage | Factors


@dataclass(frozen=True)
class Section:
    """A heading over paragraphs, lists, tables and pictures."""

    heading: str
    parts: Sequence[Part]


def largest(sizes: pd.Series, count: int) -> tuple[pd.Series, pd.Series]:
    """Split the sizes that are not zero into about `count` to show, largest first, and the rest."""
    ranked = sizes[sizes != 0].sort_values(key=np.abs, ascending=False, kind="stable")
    count += len(ranked) == count + 1  # one is no "others"
    return ranked.iloc[:count], ranked.iloc[count:]


def number_style(values: np.ndarray) -> str:
    """Give three decimals, or more to a series so small that they would hide it."""
    size = np.nanmax(np.abs(values), initial=0)
    if not 1e-4 <= size < 1e7:
        return ".3e"
    return (
        "z.1f" if size >= 1000 else "z.3f" if size >= 0.1 else "z.5f" if size >= 0.001 else "z.6f"
    )


def as_text(sections: Sequence[Section]) -> str:
    """Return everything but the pictures."""
    blocks = []
    for section in sections:
        if heading := " ".join(section.heading.split()):
            blocks.append(f"{heading}\n{'=' * min(len(heading), TEXT_WIDTH)}")
        blocks += filter(None, map(_text, section.parts))
    return "\n\n".join(blocks)


def _text(part: Part) -> str:
    if isinstance(part, ReportTable):  # which is a list too
        return part.as_text()
    if isinstance(part, Factors):
        part = [
            f"{name} ({count:,} series): " + ", ".join(f"{n} {x:+.2f}" for n, x, _ in leading)
            for name, count, leading in part.cards()
        ]
    if isinstance(part, list):
        return "\n".join(wrapped(f"- {line}", indent="  ") for line in part)
    return wrapped(part) if isinstance(part, str) else ""

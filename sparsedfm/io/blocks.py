"""What every layout is brought to: named columns of numbers, with a label for each row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Flags, Floats, Positions
from sparsedfm.io import limits
from sparsedfm.io.numbers import Region, read_numbers
from sparsedfm.io.request import Request, tell_left_out


@dataclass(frozen=True, slots=True)
class Block:
    """A panel whose dates are still text, and may repeat or be of several frequencies."""

    values: Floats
    names: list[str]
    labels: np.ndarray | None
    places: Positions  # the number in the file of each label's row or column
    label_name: str | None = None
    axis: str = "rows"
    typed: pd.Index | None = None
    attrs: dict[str, Any] = field(default_factory=dict)


NOTHING = Block(np.empty((0, 0)), [], None, np.empty(0, dtype=int))


def read_series(region: Region, request: Request) -> tuple[Floats, Flags]:
    """Return a region's values, and mark the series to keep: those that are not only text."""
    values, is_text = read_numbers(region, request, may_be_text=request.columns is None)
    if is_text.any():
        names = [region.names[k] for k in np.flatnonzero(is_text).tolist()]
        tell_left_out([name if re.search(r"\w", name) else "" for name in names], "hold no numbers")
    return values, ~is_text


def pivot(
    values: Floats, owners: Positions, labels: np.ndarray, kept: Flags
) -> tuple[Floats, Positions]:
    """Give each label a row and each `kept` series a column, and say which row dates each.

    `owners` has the series of each value, or -1. A series' second value for one label gets a row
    of its own, to be explained or refused later.
    """
    dates = pd.factorize(labels)[0]
    cells = group_codes([dates, owners.max(axis=1)])
    repeat = pd.Series(cells).groupby(cells).cumcount().to_numpy()
    rows = group_codes([dates, repeat])
    limits.check_cells((rows.max() + 1) * kept.sum())
    wide = np.full((rows.max() + 1, kept.sum()), np.nan)
    i, j = np.nonzero((owners >= 0) & kept[owners])
    wide[rows[i], (np.cumsum(kept) - 1)[owners[i, j]]] = values[i, j]
    sources = np.empty(len(wide), dtype=int)
    twice = np.flatnonzero(np.isin(cells, cells[repeat > 0]))
    sources[rows] = np.arange(len(rows))
    sources[rows[twice]] = twice
    return wide, sources


def fewest_keys(candidates: dict[int, np.ndarray], within: np.ndarray) -> list[int]:
    """Return columns that tell apart the rows with one code in `within`, earlier ones first."""

    def count(columns: list[int]) -> int:
        return int(group_codes([within, *(codes[j] for j in columns)]).max()) + 1

    codes = {j: pd.factorize(cells)[0] for j, cells in candidates.items()}
    keys: list[int] = []
    reached = count([])
    for j in codes:
        if reached < len(within) and (further := count([*keys, j])) > reached:
            keys, reached = [*keys, j], further
    for j in list(keys):  # a later column may make it needless
        if count(others := [k for k in keys if k != j]) == reached:
            keys = others
    return keys


def group_codes(columns: Sequence[np.ndarray]) -> Positions:
    """Number the distinct rows of some columns, in the order in which they first appear."""
    groups = np.zeros(len(columns[0]), dtype=np.intp)
    for column in columns:
        codes, distinct = pd.factorize(column)
        groups = pd.factorize(groups * len(distinct) + codes)[0]
    return groups

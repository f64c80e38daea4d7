"""What every layout is brought to: named columns of numbers, with a label for each row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Flags, Floats, Positions
from sparsedfm._support.checks import list_names
from sparsedfm.io.numbers import Region, read_numbers
from sparsedfm.io.request import Request, note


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


def tell_left_out(names: Sequence[str], reason: str) -> None:
    """Name the columns that were left out, and count those without a name."""
    named, unnamed = [*dict.fromkeys(filter(None, names))], sum(not name for name in names)
    parts = [list_names(named)] * bool(named) + [f"{unnamed} without a name"] * bool(unnamed)
    if parts:
        note(f"Columns that {reason} were left out: {' and '.join(parts)}.")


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

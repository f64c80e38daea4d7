"""Reading the table that says which series may load on which factor."""

from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Flags
from sparsedfm._support.checks import list_names
from sparsedfm.data.foreign import as_pandas, has_row_labels
from sparsedfm.data.panel import Panel, match_labels


def read_loading_mask(loading_mask: Any, panel: Panel) -> tuple[Flags, list[str] | None]:
    """Return the mask with its rows in the panel's order, and the factors' names if it has any."""
    loading_mask = _with_series_names(as_pandas(loading_mask), panel)
    labelled = isinstance(loading_mask, pd.DataFrame)
    cells = np.asarray(loading_mask, dtype=object)
    names = _factor_names(loading_mask.columns) if labelled else None
    if labelled and panel.is_pandas and list(loading_mask.index) != panel.names:
        remedy = (
            "Give it one row for each series, quarterly ones too, and a column for each factor."
        )
        cells = cells[match_labels(loading_mask.index, panel.columns, "loading_mask", remedy)]
    elif labelled and set(loading_mask.index) == set(panel.names):
        cells = loading_mask.loc[panel.names].to_numpy(dtype=object)
    if cells.ndim != 2 or len(cells) != len(panel.names) or not cells.size:
        raise ValueError(
            f"loading_mask has shape {cells.shape}. Give it one row for each of the "
            f"{len(panel.names)} series and one column for each factor."
        )
    plain = np.where(pd.isna(cells), np.nan, cells)
    mask = np.asarray(plain == 1)
    if (wrong := np.argwhere(~mask & (plain != 0))).size:
        raise ValueError(
            f"loading_mask must hold True and False, or 1 and 0, but has {cells[*wrong[0]]!r} for "
            f"series '{panel.names[wrong[0, 0]]}'. To hold a loading at another value, use "
            "fit_constrained."
        )
    _check_blocks(mask, names or default_factor_names(mask.shape[1]))
    return mask, names


def default_factor_names(k_factors: int) -> list[str]:
    """Return f1, f2, and so on."""
    return [f"f{k + 1}" for k in range(k_factors)]


def _with_series_names(mask: Any, panel: Panel) -> Any:
    """Label the rows of a table without an index: by its one column of text, or else in order."""
    if not isinstance(mask, pd.DataFrame) or has_row_labels(mask):
        return mask
    text = [name for name in mask if all(isinstance(cell, str) for cell in mask[name])]
    if len(text) == 1:
        return mask.set_index(text[0])
    return mask.set_axis(panel.names) if len(mask) == len(panel.names) else mask.to_numpy()


def _factor_names(columns: pd.Index) -> list[str] | None:
    if isinstance(columns, pd.RangeIndex):
        return None
    names = [".".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in columns]
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise ValueError(
            f"The columns of loading_mask name the factors, but {list_names(repeated)} is "
            "repeated. Give each its own name, such as 'Global.1' and 'Global.2'."
        )
    return names


def _check_blocks(mask: Flags, names: list[str]) -> None:
    sizes = mask.sum(axis=0)
    if empty := [names[k] for k in np.flatnonzero(sizes == 0)]:
        raise ValueError(
            f"loading_mask lets no series load on {list_names(empty)}. Drop that column, or give "
            "it at least one series."
        )
    for block, size in zip(mask.T, sizes, strict=True):
        within = [names[k] for k in np.flatnonzero(~mask[~block].any(axis=0))]
        if len(within) > size:
            raise ValueError(
                f"loading_mask confines {len(within)} factors ({list_names(within)}) to a block "
                f"of {size} series, which cannot tell them apart. Drop factors, or add series."
            )

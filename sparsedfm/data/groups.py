"""Reading the group of each series."""

from collections.abc import Mapping, Set
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Positions
from sparsedfm._support.checks import list_names
from sparsedfm.data.foreign import as_vector
from sparsedfm.data.panel import Panel


def read_groups(groups: Any, panel: Panel) -> tuple[Positions, list[Any]]:
    """Return each series' group, numbered from 0 in order of appearance, and the groups' labels."""
    groups = as_vector(groups)
    if isinstance(groups, pd.Series) and _is_in_order(groups.index, panel):
        groups = groups.tolist()
    if isinstance(groups, pd.Series | Mapping):
        groups = _by_name(groups, panel)
    is_vector = pd.api.types.is_list_like(groups) and getattr(groups, "ndim", 1) == 1
    if not is_vector or isinstance(groups, Set):
        raise TypeError(
            "groups must be a list with a label for each series, or a Series or dict by the "
            f"series' names; got {type(groups).__name__}."
        )
    labels = pd.Series(list(groups), dtype=object)
    if len(labels) != len(panel.names):
        raise ValueError(
            f"groups has {len(labels)} labels for {len(panel.names)} series. Give one for each, "
            "quarterly ones too."
        )
    if not all(map(pd.api.types.is_hashable, labels)):
        raise TypeError("groups takes one label for each series, not lists of each group's series.")
    codes, titles = pd.factorize(labels)
    if missing := [panel.names[i] for i in np.flatnonzero(codes < 0)]:
        raise ValueError(
            f"groups has no label for {list_names(missing)}. Give every series one; a series may "
            "be a group of its own."
        )
    return np.asarray(codes, dtype=np.intp), list(titles)


def _is_in_order(index: pd.Index, panel: Panel) -> bool:
    return index.equals(panel.columns) or (not panel.is_pandas and isinstance(index, pd.RangeIndex))


def _by_name(groups: Any, panel: Panel) -> list[Any]:
    """Look each series up by its unique name, or else by its label, which others may share."""
    found: dict[Any, Any] = {}
    for key, label in groups.items():
        if pd.isna(label) is not True and found.setdefault(key, label) != label:
            raise ValueError(
                f"groups gives {key!r} more than one label. Pass a list in the order of the series."
            )
    pairs = zip(panel.names, panel.columns, strict=True)
    return [found.get(name, found.get(column)) for name, column in pairs]

"""Reading the group of each series."""

from collections.abc import Set
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.arrays import Positions
from sparsedfm._support.checks import list_names
from sparsedfm.data.foreign import as_vector
from sparsedfm.data.panel import Panel, in_series_order


def read_groups(groups: Any, panel: Panel) -> tuple[Positions, list[Any]]:
    """Return each series' group, numbered from 0 in order of appearance, and the groups' labels."""
    groups = as_vector(groups)
    is_counted = isinstance(groups, pd.Series) and isinstance(groups.index, pd.RangeIndex)
    if panel.is_pandas or not is_counted:
        groups = in_series_order(groups, panel.columns, "groups")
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

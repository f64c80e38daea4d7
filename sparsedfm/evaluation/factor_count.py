"""Choosing the number of factors of a panel."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import SpecificationWarning

from sparsedfm._support.checks import check_integer, list_names, warn_caller
from sparsedfm._support.pickling import with_later_fields
from sparsedfm.data.panel import as_panel, series_moments
from sparsedfm.estimation.factor_count import count_factors
from sparsedfm.fit.notes import no_factor_message
from sparsedfm.model.observations import Observations


@with_later_fields
@dataclass(frozen=True, slots=True, eq=False, repr=False)
class FactorSelection:
    """The number of factors that the data suggest, and the evidence.

    Attributes
    ----------
    k_factors : int
        The choice, at least 1.
    runner_up : int or None
        The second best number, if there was another candidate.
    rule : str
        What decided: "IC2", "eigenvalue ratio" or "eigenvalue threshold".
    table : DataFrame
        For each number of factors from 0: Bai and Ng's ``IC1``, ``IC2`` and ``IC3`` (lower is
        better), and ``variance_explained``, the share that so many components explain together.
        ``eigenvalue`` is the last of those components' variance, where a series has 1, and
        ``threshold`` is what it needs to count as a factor.
    copies : tuple
        The series that were left out, as near copies of others.
    """

    k_factors: int
    runner_up: int | None
    rule: str
    table: pd.DataFrame
    copies: tuple[Any, ...] = ()

    def __repr__(self) -> str:
        second = "" if self.runner_up is None else f"; runner-up: {self.runner_up}"
        table = self.table.to_string(float_format="{:.4f}".format)
        copies = f"\nLeft out as near copies: {list_names(self.copies)}." if self.copies else ""
        return f"Factors chosen by {self.rule}: {self.k_factors}{second}\n{table}{copies}"

    def plot(self, *, fig: Any = None, ax: Any = None, figsize: Any = None) -> Any:
        """Plot the criteria over the scree, mark the choice, and return the Figure.

        `fig`, `ax` and `figsize` are as in `SparseDFMResults.plot_loadings`.
        """
        from sparsedfm.report.graphics.canvas import Canvas
        from sparsedfm.report.graphics.estimation import plot_selection

        return plot_selection(Canvas(fig, ax, figsize), self.table, self.k_factors, self.rule)


def select_k_factors(endog: Any, max_factors: int = 15) -> FactorSelection:
    """Choose the number of factors, as ``SparseDFM(endog, k_factors="auto")`` does.

    The choice is the larger of two counts, on the standardised panel with its gaps filled and
    with one series for each family of near copies. Bai and Ng's IC2 counts broad factors; when its
    minimum lies at the end of the search, Ahn and Horenstein's eigenvalue ratio stands in. The
    eigenvalues above a threshold, after Fan, Guo and Zheng, count local factors too.

    Parameters
    ----------
    endog : DataFrame or array_like
        Stationary series in columns, with NaN for gaps.
    max_factors : int, default 15
        The most factors to try. On small panels the search ends sooner, at a third of the number
        of series or periods.

    Returns
    -------
    FactorSelection
        With ``k_factors``, ``runner_up``, ``rule``, ``table`` and ``copies``.

    Warns
    -----
    SpecificationWarning
        If the criterion prefers no factor at all. One is kept.
    """
    max_factors = check_integer("max_factors", max_factors, 1)
    panel = as_panel(endog)
    if panel.values.shape[1] < 2:
        raise ValueError("A factor needs at least 2 series; got 1. Pass the series as columns.")
    count = count_factors(
        Observations.from_values(panel.values, *series_moments(panel)), max_factors
    )
    if count.prefers_none:
        warn_caller(no_factor_message(count), SpecificationWarning)
    table = pd.DataFrame(count.criteria, columns=["IC1", "IC2", "IC3"]).rename_axis("k_factors")
    table["variance_explained"] = np.r_[0.0, np.cumsum(count.variance_explained)]
    k_distinct = len(panel.names) - len(count.copies)
    table["eigenvalue"] = k_distinct * pd.Series(count.variance_explained, table.index[1:])
    table["threshold"] = k_distinct * pd.Series(count.thresholds, table.index[1:])
    copies = tuple(panel.columns[list(count.copies)])
    return FactorSelection(count.k_factors, count.runner_up, count.rule, table, copies)

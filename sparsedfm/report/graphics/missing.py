"""The pattern of gaps in a panel. This module can be imported without matplotlib."""

from typing import Any

from sparsedfm.data.panel import as_panel


def plot_missing(
    df: Any, *, freq: Any = None, fig: Any = None, ax: Any = None, figsize: Any = None
) -> Any:
    """Plot which cells of a panel are missing, with a row for each series and time across.

    Parameters
    ----------
    df : DataFrame or array_like
        Series in columns, with NaN for gaps. Skipped dates are gaps too, as for the model.
    freq : str, optional
        The frequency of the dates, if it cannot be inferred.
    fig, ax, figsize : optional
        As in `SparseDFMResults.plot_loadings`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    from sparsedfm.report.graphics.canvas import Canvas
    from sparsedfm.report.graphics.cells import plot_gaps

    return plot_gaps(Canvas(fig, ax, figsize), as_panel(df, freq=freq))

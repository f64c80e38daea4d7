"""The tables that `fit` prints, and the files that the commands write."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm.report.graphics.page import number_style
from sparsedfm.report.summary.tables import ReportTable, spreadsheet_text
from sparsedfm.report.summary.text import wrapped
from sparsedfm.statespace.results.results import SparseDFMResults
from sparsedfm.time.dates import format_label

FILES = ("loadings.csv", "factors.csv", "nowcast.csv", "forecast.csv", "model.json", "report.html")
_PERIODS_PER_TABLE = 6


def printout(
    results: SparseDFMResults,
    nowcast: pd.DataFrame,
    forecast: pd.DataFrame,
    preparation: Sequence[str],
) -> str:
    """Return how the data were prepared, the summary, and any quarterly nowcasts and forecasts."""
    model = results.model
    parts = ["\n".join(map(wrapped, preparation)), results.summary().as_text()]
    if model.k_endog_Q:
        quarters = nowcast.iloc[:, model.k_endog_M :].dropna(how="all").tail(2)
        title = "Quarterly series: the data where known, and otherwise the nowcast"
        parts += _tables(title, quarters.asfreq("Q"), model.endog_names[model.k_endog_M :])
    if len(forecast):
        parts += _tables("Forecast", forecast, model.endog_names)
    return "\n\n".join(parts)


def _tables(title: str, frame: pd.DataFrame, names: Sequence[str]) -> list[str]:
    """Put the series in rows, since there are usually more of them than periods."""
    periods = [format_label(label) for label in frame.index]
    size = _PERIODS_PER_TABLE if max(map(len, periods)) <= len("2004-01-31") else 3
    tables = []
    for start in range(0, len(periods), size):
        rows = []
        for name, values in zip(names, frame.to_numpy()[start : start + size].T, strict=True):
            style = number_style(values)
            rows.append([name, *("" if np.isnan(x) else format(x, style) for x in values)])
        header = ["Series", *periods[start : start + size]]
        tables.append(ReportTable(title, header, rows).as_text())
    return tables


def model_files(
    results: SparseDFMResults,
    nowcast: pd.DataFrame,
    forecast: pd.DataFrame,
    model: bytes,
    report: str,
) -> dict[str, bytes]:
    """Return the contents of `FILES`."""
    names = results.model.endog_names
    by_period = (
        results.factors.smoothed,
        *(table.set_axis(names, axis=1) for table in (nowcast, forecast)),
    )
    contents = (
        as_csv(results.loadings.set_axis(pd.Index(names, name="series"))),
        *(as_csv(table.rename_axis("period")) for table in by_period),
        model,
        report.encode(),
    )
    return dict(zip(FILES, contents, strict=True))


def as_csv(frame: pd.DataFrame) -> bytes:
    """Return a table that a spreadsheet opens rightly, and whose names it does not run."""

    def safe(label: Any) -> Any:
        return spreadsheet_text(label) if isinstance(label, str) else label

    text = frame.rename(index=safe, columns=safe).to_csv(lineterminator="\r\n")
    # Excel reads UTF-8 only if it is marked.
    return bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))

"""What a run prints and writes."""

import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from sparsedfm._support.atomic_write import write_files
from sparsedfm.data.dates import format_label
from sparsedfm.graphics.outlook import forecast_table, number_style, outlook
from sparsedfm.statespace.results.results import SparseDFMResults
from sparsedfm.statespace.summary.tables import ReportTable, spreadsheet_text

FILES = ("loadings.csv", "factors.csv", "nowcast.csv", "forecast.csv", "model.json", "report.html")
_PERIODS_PER_TABLE = 6
_LINE_WIDTH = 100


def printout(results: SparseDFMResults, horizon: int, preparation: Sequence[str]) -> str:
    """Return how the data were prepared, the summary, and any quarterly nowcasts and forecasts."""
    model = results.model
    parts = ["\n".join(textwrap.fill(line, _LINE_WIDTH) for line in preparation)]
    parts.append(results.summary().as_text())
    if model.k_endog_Q:
        quarters = outlook(results, 6, 0)[0].iloc[:, model.k_endog_M :].dropna(how="all").tail(2)
        title = "Quarterly series: the data where known, and otherwise the nowcast"
        parts += _tables(title, quarters.asfreq("Q"), model.endog_names[model.k_endog_M :])
    if horizon:
        parts += _tables("Forecast", forecast_table(results, horizon), model.endog_names)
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


def check_folder(folder: Path, inputs: Sequence[Path | None] = ()) -> None:
    """Refuse, before the fit, output that could not be made or that would replace the data."""
    try:
        import sparsedfm.graphics.report  # noqa: F401
    except ImportError as error:
        raise ImportError(
            "--out needs matplotlib and Jinja2 for its report. In the clone of sparsedfm, run: "
            'python -m pip install ".[plot]"'
        ) from error
    for path in (folder / name for name in FILES):
        if path.exists() and any(given and path.samefile(given) for given in inputs):
            raise ValueError(f"--out would replace the data in '{path}'. Choose another folder.")


def write_folder(
    folder: Path, results: SparseDFMResults, horizon: int, model: bytes, report: str
) -> None:
    """Replace all of `FILES` or none of them, and leave the folder's other files."""
    names = [spreadsheet_text(name) for name in results.model.endog_names]
    factors = [spreadsheet_text(name) for name in results.model.factor_names]
    contents = (
        _csv(results.loadings.set_axis(names), factors, "series"),
        _csv(results.factors.smoothed, factors, "period"),
        _csv(results.nowcast(), names, "period"),
        _csv(forecast_table(results, horizon), names, "period"),
        model,
        report.encode(),
    )
    folder.mkdir(parents=True, exist_ok=True)
    write_files({folder / name: content for name, content in zip(FILES, contents, strict=True)})


def _csv(frame: pd.DataFrame, columns: list[str], row_name: str) -> bytes:
    frame = frame.set_axis(columns, axis=1)
    if frame.index.dtype.kind == "O" and not isinstance(frame.index, pd.PeriodIndex):
        frame = frame.rename(index=lambda label: spreadsheet_text(str(label)))
    text = frame.to_csv(index_label=row_name, lineterminator="\r\n")
    # Excel reads UTF-8 only if it is marked.
    return bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))

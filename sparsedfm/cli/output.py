"""What a run prints and writes."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd

from sparsedfm._support.atomic_write import naming_failure
from sparsedfm._support.locks import taking_turns
from sparsedfm.report.graphics.page import number_style, wrapped
from sparsedfm.report.summary.tables import ReportTable, spreadsheet_text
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


def _turn(folder: Path) -> ExitStack:
    def say() -> None:
        click.echo(f"Waiting for another run in {click.format_filename(folder)}.", sys.stderr)

    stack = ExitStack()
    with naming_failure(folder):
        folder.mkdir(parents=True, exist_ok=True)
        stack.enter_context(taking_turns(folder, say))
    return stack


@contextmanager
def reserved(
    folder: Path | None, names: Sequence[str], inputs: Sequence[Path | None] = ()
) -> Iterator[None]:
    """Check any output folder, and keep other runs out of it until this one has written."""
    if folder is None:
        yield
        return
    _check_folder(folder, names, inputs)
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        with _turn(folder):
            yield
    except BaseException:
        with suppress(OSError):  # another run may have written there
            for path in made:
                path.rmdir()
        raise


def _check_folder(folder: Path, names: Sequence[str], inputs: Sequence[Path | None]) -> None:
    """Refuse, before the fit, output that could not be made or that would replace the data."""
    try:
        import sparsedfm.report.graphics.report  # noqa: F401
    except ImportError as error:
        raise ImportError(
            "--out needs matplotlib and Jinja2 for its report. In the clone of sparsedfm, run: "
            'python -m pip install ".[plot]"'
        ) from error
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise ValueError(f"'{nearest}' is not a folder that you can write to. Give another --out.")
    for path in (folder / name for name in names):
        if path.exists() and any(given and path.samefile(given) for given in inputs):
            raise ValueError(f"--out would replace the data in '{path}'. Choose another folder.")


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

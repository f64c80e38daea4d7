"""The command line: ``sparsedfm demo`` and ``sparsedfm fit``."""

import warnings
from pathlib import Path

import click
import numpy as np
import pandas as pd
from statsmodels.datasets import macrodata

from sparsedfm import __version__
from sparsedfm.data.csv_file import read_plain_csv
from sparsedfm.data.dates import format_label
from sparsedfm.data.panel import unique_names
from sparsedfm.statespace.model import SparseDFM
from sparsedfm.statespace.tables import ReportTable

_PERIODS_PER_TABLE = 6
_GROWTH_RATES = {
    "realgdp": "Real GDP",
    "realcons": "Consumption",
    "realinv": "Investment",
    "realgovt": "Federal spending",
    "realdpi": "Disposable income",
    "m1": "Money (M1)",
    "pop": "Population",
}
_CHANGES = {"unemp": "Unemployment rate", "tbilrate": "Treasury bill rate", "infl": "Inflation"}


class InputError(click.ClickException):
    """Data or options that cannot be fitted."""

    exit_code = 2


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def main() -> None:
    """Fit sparse dynamic factor models to panels of time series."""


@main.command()
def demo() -> None:
    """Fit US macroeconomic data, and print the summary and a forecast."""
    click.echo(
        "US quarterly data from statsmodels: growth in percent at an annual rate for quantities,\n"
        "and the change in percentage points for rates.\n"
    )
    _fit_and_print(_macro_panel(), k_factors=2, horizon=4)


@main.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option(
    "--factors",
    type=click.IntRange(min=1),
    metavar="N",
    help="Number of factors. By default it is chosen from the data.",
)
@click.option(
    "--horizon",
    type=click.IntRange(min=0),
    default=0,
    metavar="H",
    help="Also print forecasts for the next H periods.",
)
def fit(file: Path, factors: int | None, horizon: int) -> None:
    """Fit the series in a CSV file, and print the summary.

    FILE is UTF-8 with commas: a header row of names, then a row for each period. The first column
    may hold dates, such as 2004-01-31, 2004-01 or 2004 Q1. Empty cells are gaps. The series should
    be stationary: difference those that trend.
    """
    try:
        _fit_and_print(read_plain_csv(file), factors or "auto", horizon)
    except (ValueError, OSError, MemoryError) as error:
        raise InputError(f"{click.format_filename(file)}: {error}") from error


def _macro_panel() -> pd.DataFrame:
    levels = macrodata.load_pandas().data
    levels.index = pd.PeriodIndex.from_fields(
        year=levels["year"].astype(int), quarter=levels["quarter"].astype(int), freq="Q"
    )
    growth = 400 * np.log(levels[list(_GROWTH_RATES)]).diff()
    # The first quarter's inflation is a placeholder, so the first change is dropped too.
    panel = growth.join(levels[list(_CHANGES)].diff()).iloc[2:]
    return panel.rename(columns=_GROWTH_RATES | _CHANGES)


def _fit_and_print(panel: pd.DataFrame, k_factors: int | str, horizon: int) -> None:
    # Warnings wait for the result, so that a failure prints its one message and nothing else.
    with warnings.catch_warnings(record=True) as caught:
        results = SparseDFM(panel, k_factors=k_factors).fit()
        report = [results.summary().as_text()]
        if horizon:
            report += _forecast_tables(results.forecast(horizon))
    click.echo("\n\n".join(report))
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        click.echo(f"Warning: {message}", err=True)


def _forecast_tables(forecast: pd.DataFrame) -> list[str]:
    """Put the series in rows, since there are usually more of them than periods."""
    names = unique_names(forecast.columns)
    periods = [format_label(label) for label in forecast.index]
    size = _PERIODS_PER_TABLE if max(map(len, periods)) <= len("2004-01-31") else 3
    tables = []
    for start in range(0, len(periods), size):
        values = forecast.to_numpy()[start : start + size].T
        rows = [[name, *_aligned(row)] for name, row in zip(names, values, strict=True)]
        header = ["Series", *periods[start : start + size]]
        tables.append(ReportTable("Forecast", header, rows).as_text())
    return tables


def _aligned(values: np.ndarray) -> list[str]:
    """Give three decimals, or more to a series so small that they would hide it."""
    size = abs(values).max()
    style = ".3e" if not 1e-4 <= size < 1e7 else "z.3f" if size >= 0.01 else "z.6f"
    return [format(value, style) for value in values]

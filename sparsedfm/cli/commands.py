"""The commands and their options."""

import sys
import warnings
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from sparsedfm import __version__
from sparsedfm.cli import demo_data, output
from sparsedfm.cli.console import accept_any_character
from sparsedfm.cli.messages import InputError, blaming, distinct
from sparsedfm.cli.preparation import CODES_HELP, Preparation
from sparsedfm.cli.reading import read, reader_options
from sparsedfm.statespace.fit.fit import Fit
from sparsedfm.statespace.fit.holders import fit_of
from sparsedfm.statespace.model import files as model_file
from sparsedfm.statespace.model.model import SparseDFM
from sparsedfm.statespace.results.results import SparseDFMResults

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_OUT_HORIZON = 6
_SETTLED_BY_MODEL = ("factors", "factor_order", "ar1", "alpha")

_out_option = click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help=f"Write {', '.join(output.FILES)} to this folder.",
)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__)
def main() -> None:
    """Fit sparse dynamic factor models to panels of time series."""
    accept_any_character()


@main.command()
@_out_option
def demo(out: Path | None) -> None:
    """Fit US macroeconomic data, and print the summary and a forecast."""
    with blaming(), warnings.catch_warnings(record=True) as caught:
        if out:
            output.check_folder(out)
        results = SparseDFM(demo_data.macro_panel(), k_factors=2).fit()
        record = model_file.file_record(results)
        _deliver(results, record, "The US economy", 4, [demo_data.DESCRIPTION], caught, out)


@main.command(
    epilog="""\b
Examples:
  sparsedfm fit fred_md.csv --horizon 6 --out out
  sparsedfm fit levels.xlsx --transform logdiff --transform "Policy rate=diff"
  sparsedfm fit monthly.csv --quarterly gdp.csv --ar1 --factors 2
  sparsedfm fit next_month.csv --model out/model.json --out update"""
)
@click.argument("file", type=_FILE)
@click.option(
    "--factors",
    type=click.IntRange(min=1),
    metavar="N",
    help="Number of factors. By default it is chosen from the data.",
)
@click.option(
    "--horizon",
    type=click.IntRange(min=0),
    metavar="H",
    help=f"Forecast H periods. The default is {_OUT_HORIZON} with --out, and otherwise none.",
)
@click.option(
    "--transform",
    multiple=True,
    metavar="[SERIES=]CODE",
    help=f"Transform every series, or the one named; may be repeated. {CODES_HELP} "
    "By default, any codes in the file are applied.",
)
@click.option(
    "--remove-outliers/--keep-outliers",
    "outliers",
    default=None,
    help="Treat values over 10 interquartile ranges from the median as missing, after "
    "transforming. By default this is done when the file's own codes are applied.",
)
@_out_option
@click.option(
    "--model",
    type=_FILE,
    metavar="model.json",
    help="Apply a saved model, with its transformations, instead of estimating one.",
)
@click.option(
    "--quarterly", type=_FILE, help="A file of quarterly series, to go with a monthly FILE."
)
@click.option("--ar1", is_flag=True, help="Give each series an AR(1) error, not white noise.")
@click.option(
    "--factor-order",
    type=click.IntRange(min=1),
    default=1,
    metavar="LAGS",
    help="Lags in the factors' VAR. The default is 1.",
)
@click.option(
    "--alpha",
    type=click.FloatRange(min=0),
    metavar="A",
    help="Strength of the penalty; 0 gives the dense model. By default BIC chooses it.",
)
@reader_options
def fit(
    file: Path,
    factors: int | None,
    horizon: int | None,
    transform: tuple[str, ...],
    outliers: bool | None,
    out: Path | None,
    model: Path | None,
    quarterly: Path | None,
    ar1: bool,
    factor_order: int,
    alpha: float | None,
    **reading: Any,
) -> None:
    """Fit the series in FILE, and print the summary.

    FILE is CSV, TSV, Excel or Parquet, with a column for each series and a row for each period.
    The first column may hold dates, such as 2004-01-31, 2004-01 or 2004 Q1. Empty cells are gaps.
    The model is for stationary series, so use --transform on those that trend.

    The options from --dayfirst on are needed only when a message asks for one.
    """
    if horizon is None:
        horizon = _OUT_HORIZON if out else 0
    # Warnings wait for the result, so that a failure prints its one message and nothing else.
    with blaming(), warnings.catch_warnings(record=True) as caught:
        if out:
            output.check_folder(out, [file, quarterly])
        sources = [(file, read(file, reading))]
        if quarterly:
            sources.append((quarterly, read(quarterly, reading, quarterly=True)))
        elif any(value for key, value in reading.items() if key.startswith("quarterly_")):
            raise InputError("The --quarterly-... options need a file. Give it with --quarterly.")
        record = None
        if model:
            record, saved = model_file.read_model(model)
            _check_saved(saved, record, quarterly)
        if model and record and "preparation" in record:
            preparation = Preparation.saved(record, model, outliers)
        else:
            preparation = Preparation.chosen(sources, transform, outliers)
        panels, lines = preparation.run(sources)
        data = {"endog": panels[0], "endog_quarterly": panels[1] if quarterly else None}
        with blaming(file):
            if model is None or record is None:
                results = SparseDFM(
                    k_factors=factors or "auto",
                    factor_order=factor_order,
                    idiosyncratic_ar1=ar1,
                    **data,
                ).fit(alpha="auto" if alpha is None else alpha)
            else:
                results = model_file.on_data(record, saved, **data)
                lines.insert(0, f"The model was read from {model.name}, and not estimated again.")
        record = (record or model_file.file_record(results)) | {"preparation": preparation.record()}
        _deliver(results, record, file.name, horizon, lines, caught, out)


def _check_saved(saved: Fit, record: dict[str, Any], quarterly: Path | None) -> None:
    """Refuse options that a saved model would ignore, and models that need more than the files."""
    context = click.get_current_context()
    settled = _SETTLED_BY_MODEL + (("transform",) if "preparation" in record else ())
    for name in settled:
        if context.get_parameter_source(name) is not ParameterSource.DEFAULT:
            raise InputError(
                f"--{name.replace('_', '-')} is settled by the saved model. Leave it out, or leave "
                "out --model to estimate a new one."
            )
    if saved.sample.regressors.exog_names:
        raise InputError("The model has regressors. Use load_model(..., exog=...) in Python.")
    if saved.setup.specification.mixed:
        raise InputError("The model has mixed frequencies. Use load_model in Python.")
    if not saved.sample.panel.is_pandas:
        raise InputError("The model's series have no names. Use load_model in Python.")
    if bool(saved.sample.panel.lower) != bool(quarterly):
        raise InputError(
            "The model has no quarterly series. Leave --quarterly out."
            if quarterly
            else "The model has quarterly series. Give their file with --quarterly."
        )


def _deliver(
    results: SparseDFMResults,
    record: dict[str, Any],
    title: str,
    horizon: int,
    preparation: list[str],
    caught: list[warnings.WarningMessage],
    out: Path | None,
) -> None:
    """Make everything first, so that a failure prints nothing and replaces nothing."""
    text = output.printout(results, horizon, preparation)
    if out:
        from sparsedfm.graphics.report import render_report

        notes = distinct(caught, *fit_of(results).notes)
        codes = record["preparation"]["transformations"] if "preparation" in record else {}
        title = click.format_filename(title)
        report = render_report(results, title, horizon, preparation, notes, codes)
        output.write_folder(out, results, horizon, model_file.encode(record), report)
        text += f"\n\nWrote {', '.join(output.FILES)} to {click.format_filename(out)}"
    # Left to choose the stream, click would write UTF-8 to one that is declared as ASCII.
    click.echo(text, sys.stdout)
    for message in distinct(caught):
        click.echo(f"Warning: {message}", sys.stderr)

"""The commands and their options. Each imports its work when it runs, so that --help is quick."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from sparsedfm import __version__
from sparsedfm.cli import options
from sparsedfm.cli.console import accept_any_character

_AUTO_CODES = "By default a series has its code in the file, or else one suggested by its data."


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__)
def main() -> None:
    """Nowcast, forecast and explain time series with sparse dynamic factor models."""
    accept_any_character()


main.command_class = options.Command


def _run(module: str, inputs: Sequence[Path | None], out: Path | None, **arguments: Any) -> None:
    from sparsedfm.cli.running import running

    command = import_module(f"sparsedfm.cli.{module}")
    with running(out, command.FILES, inputs) as console:
        command.run(console, **arguments)


@main.command()
@options.out_option
def demo(out: Path | None) -> None:
    """Nowcast a simulated economy's GDP, and explain what moved it."""
    _run("demo", [], out)


@main.command(
    epilog="""\b
Examples:
  sparsedfm nowcast indicators.csv gdp.csv --target GDP --out november
  sparsedfm nowcast indicators.csv gdp.csv --previous november --out december""",
)
@options.files_argument
@click.option("--target", metavar="NAME", help="The series to nowcast.")
@options.horizon_option(
    "Forecast H of the target's periods after the nowcast. The default is 2.", 2
)
@options.out_option
@click.option(
    "--previous",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    metavar="DIR",
    help="The --out of an earlier run. Keep its model, and say what moved the nowcast since.",
)
@options.transform_option(_AUTO_CODES)
@options.reader_options
def nowcast(**arguments: Any) -> None:
    """Estimate a series' next figure, and say what drives it.

    Each FILE is a download or a spreadsheet of dated series, at any frequencies.

    The options from --dayfirst on are needed only when a message asks for one.
    """
    _run("nowcasting", arguments["files"], **arguments)


@main.command(
    epilog="""\b
Example:
  sparsedfm backtest indicators.csv gdp.csv --target GDP --start 2015 --out check""",
)
@options.files_argument
@click.option("--target", metavar="NAME", help="The series to score. By default, all.")
@click.option(
    "--start",
    metavar="DATE",
    help="The first date to forecast from. By default, the last quarter of the sample or less.",
)
@options.horizon_option("Score up to H of the target's periods ahead. The default is 1.", 1)
@options.out_option
@options.transform_option(_AUTO_CODES)
@options.reader_options
def backtest(**arguments: Any) -> None:
    """Say whether the nowcasts would have beaten simple methods.

    It prepares each FILE as nowcast does, and replays the past with only the data known then.

    The options from --dayfirst on are needed only when a message asks for one.
    """
    _run("backtesting", arguments["files"], **arguments)


@main.command(
    epilog="""\b
Examples:
  sparsedfm fit fred_md.csv --horizon 6 --out out
  sparsedfm fit levels.xlsx --transform auto --transform "Policy rate=diff" --levels --horizon 6
  sparsedfm fit monthly.csv --quarterly gdp.csv --ar1 --factors 2
  sparsedfm fit next_month.csv --model out/model.json --out update""",
)
@click.argument("file", type=options.FILE)
@click.option(
    "--factors",
    type=click.IntRange(min=1),
    metavar="N",
    help="Number of factors. By default it is chosen from the data.",
)
@options.horizon_option("Forecast H periods. The default is 6 with --out, and otherwise none.")
@options.transform_option("By default, any codes in the file are applied.")
@click.option(
    "--levels",
    is_flag=True,
    help="Turn nowcasts and forecasts, printed or in CSV files, back into the file's own units.",
)
@click.option(
    "--remove-outliers/--keep-outliers",
    "outliers",
    default=None,
    help="Treat values over 10 interquartile ranges from the median as missing, after "
    "transforming. By default this is done when the file's own codes are applied, unless the fit "
    "is --robust.",
)
@click.option("--robust", is_flag=True, help="Give outliers and crises less weight.")
@options.out_option
@click.option(
    "--model",
    type=options.FILE,
    metavar="model.json",
    help="Apply a saved model, with its transformations, instead of estimating one.",
)
@click.option(
    "--quarterly", type=options.FILE, help="A file of quarterly series, to go with a monthly FILE."
)
@click.option(
    "--lags", type=click.IntRange(min=0), metavar="N", help="Give each series N lags of its own."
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
    help="Strength of the penalty; 0 gives the dense model. By default it is chosen from the data.",
)
@options.reader_options
@options.quarterly_options
def fit(**arguments: Any) -> None:
    """Find the factors of the series in FILE, and print the summary.

    FILE is a download or a spreadsheet. Dates, such as 2004-01-31 or 2004 Q1, are optional.
    The model is for stationary series, so use --transform on those that trend.

    The options from --dayfirst on are needed only when a message asks for one.
    """
    _run("fitting", [arguments["file"], arguments["quarterly"]], **arguments)

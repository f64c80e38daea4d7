"""The options that settle how a file is read."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import pandas as pd

from sparsedfm import read_panel
from sparsedfm.cli.messages import InputError, blaming

_ROW = {"type": click.IntRange(min=1), "metavar": "ROW"}
# Where the table is differs between two files, so --quarterly has its own four of these.
_LAYOUT: dict[str, dict[str, Any]] = {
    "sheet": {"metavar": "NAME", "help": "The workbook's sheet."},
    "date-column": {"metavar": "NAME", "help": "The column of dates, or 'none'."},
    "header-row": _ROW | {"help": "The row of names, counted from 1."},
    "last-row": _ROW | {"help": "The last row of data, counted from 1."},
}
_SPELLING: dict[str, dict[str, Any]] = {
    "--dayfirst/--monthfirst": {"default": None, "help": "How to read 01/02/2004."},
    "--min-year": {
        "type": click.IntRange(min=1000),
        "metavar": "YEAR",
        "help": "The earliest year that two digits can mean.",
    },
    "--decimal": {"type": click.Choice([".", ","]), "help": "The decimal mark."},
    "--separator": {"metavar": "CHAR", "help": "The character between cells, or 'tab'."},
    "--encoding": {"metavar": "NAME", "help": "The encoding of a text file, such as cp1250."},
    "--na-value": {
        "multiple": True,
        "metavar": "TEXT",
        "help": "A further mark for a gap, such as -999; may be repeated.",
    },
}


def reader_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options that `read` takes."""
    twins = {
        f"--quarterly-{name}": settings | {"help": f"As --{name}, for --quarterly."}
        for name, settings in _LAYOUT.items()
    }
    options = _SPELLING | {f"--{name}": settings for name, settings in _LAYOUT.items()} | twins
    for flag, settings in reversed(options.items()):
        command = click.option(flag, **settings)(command)
    return command


def read(path: Path, options: dict[str, Any], quarterly: bool = False) -> pd.DataFrame:
    """Read FILE or the file of --quarterly."""
    keys = [name.replace("-", "_") for name in _LAYOUT]
    arguments = {key: options["quarterly_" * quarterly + key] for key in keys}
    arguments |= {key: options[key] for key in ("dayfirst", "min_year", "decimal", "encoding")}
    if arguments["date_column"] == "none":
        arguments["date_column"] = False
    separator = "\t" if options["separator"] in ("tab", r"\t") else options["separator"]
    try:
        with blaming(path):
            return read_panel(
                path, separator=separator, na_values=options["na_value"] or None, **arguments
            )
    except InputError as error:
        if quarterly:
            message = re.sub(f"--({'|'.join(_LAYOUT)})", r"--quarterly-\1", error.message)
            raise InputError(message) from error
        raise

"""The library's errors and warnings, in the command line's words."""

import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import click
from click.core import ParameterSource

from sparsedfm._support.atomic_write import write_files

# Quoted text is the user's own, such as a series' name, so it matches first and stays.
_QUOTED = r"(?<!\w)'[^']*'"
_READER = (
    "sheet",
    "date_column",
    "min_year",
    "decimal",
    "separator",
    "encoding",
    "header_row",
    "last_row",
)
_REWORDING = {
    r"Use fewer factors, or k_factors='auto'": "Lower --factors, or leave it out",
    r"k_factors=": "--factors ",
    r"k_factors\b": "--factors",
    r"factor_order=": "--factor-order ",
    r"factor_order\b": "--factor-order",
    r"alpha=[\"']auto[\"']": "no --alpha",
    r"^alpha must": "--alpha must",
    r"^separator must": "--separator must",
    r"alpha=": "--alpha ",
    r"endog_quarterly=?": "--quarterly",
    r"\bendog\b": "FILE",
    r"dayfirst=True or dayfirst=False": "--dayfirst or --monthfirst",
    r"decimal='\.' or decimal=','": "--decimal . or --decimal ,",
    r"date_column=False": "--date-column none",
    r"na_values=\[.*\](?= if it)": "it to --na-value",
    **{rf"{name}=(?=['\d])": f"--{name.replace('_', '-')} " for name in _READER},
    **{rf"{name}=": f"--{name.replace('_', '-')}" for name in _READER},
    r" If it is quarterly, transform it apart.*": " If it is quarterly, give it in --quarterly.",
    r"another code, such as 'diff', or set that value to NaN": (
        "another code, as with --transform SERIES=diff, or empty that cell"
    ),
    r"data\.diff\(\)": "--transform diff",
    r"Use variance_floor='auto', or drop": "Drop",
    r"add missing ones as columns of NaN": "add missing ones as empty columns",
    r", for example with df\.[^ ]*\(\)": "",
    r" with df\.reindex\(\.\.\.\)": "",
    r" If they have a frequency and many periods are left out, pass freq=\.": "",
    r"Give it a date index, or pass dates=": "Put dates in its first column",
    r"Give the data a date index, or confirm this order with df\.reset_index\(drop=True\)": (
        "To date them, put dates in the first column"
    ),
    r"Raise maxiter, or use a larger tolerance": "Try fewer factors or lags",
}
_PATTERN = re.compile("|".join([*(f"({pattern})" for pattern in _REWORDING), _QUOTED]))


class InputError(click.ClickException):
    """Data or options that cannot be fitted."""

    exit_code = 2

    def show(self, file: IO[Any] | None = None) -> None:
        """Print the message in the encoding of standard error, even if that is ASCII."""
        super().show(file or sys.stderr)


def in_flags(message: str) -> str:
    """Name the flags in place of Python's arguments."""
    words = list(_REWORDING.values())
    return _PATTERN.sub(
        lambda found: words[found.lastindex - 1] if found.lastindex else found[0], message
    )


@contextmanager
def blaming(file: Path | None = None) -> Iterator[None]:
    """Turn bad input into one message, which names `file`, and exit status 2."""
    try:
        yield
    except (ValueError, OSError, MemoryError, ImportError) as error:
        message = in_flags(" ".join(str(error).splitlines()))
        if isinstance(error, MemoryError) and (not message or message.startswith("Unable to")):
            message = "There is not enough memory. Use fewer series with --columns, or fewer rows."
        if file is not None and file.name not in message:
            message = f"{click.format_filename(file)}: {message}"
        raise InputError(message) from error


class Console:
    """Holds a run's warnings until its result is made, so that a failure prints one message."""

    def __init__(self, caught: list[warnings.WarningMessage]) -> None:
        self._caught = caught

    def warnings(self, *notes: str) -> list[str]:
        """Return each warning so far once."""
        messages = [*(str(warning.message) for warning in self._caught), *notes]
        return list(dict.fromkeys(in_flags(" ".join(text.splitlines())) for text in messages))

    def deliver(self, text: str, out: Path | None, files: dict[str, bytes]) -> None:
        """Replace all the files or none, leaving the folder's others, and only then print."""
        if out:
            out.mkdir(parents=True, exist_ok=True)
            write_files({out / name: content for name, content in files.items()})
            text += f"\n\nWrote {', '.join(files)} to {click.format_filename(out)}"
        # Left to choose the stream, click would write UTF-8 to one that is declared as ASCII.
        click.echo(text, sys.stdout)
        for message in self.warnings():
            click.echo(f"Warning: {message}", sys.stderr)


@contextmanager
def running() -> Iterator[Console]:
    """Surround a command's work."""
    with blaming(), warnings.catch_warnings(record=True) as caught:
        yield Console(caught)


def refuse_settled(names: Iterable[str], flag: str) -> None:
    """Refuse the options that the saved model of `flag` would ignore."""
    context = click.get_current_context()
    for name in names:
        if context.get_parameter_source(name) is not ParameterSource.DEFAULT:
            raise InputError(
                f"--{name.replace('_', '-')} is settled by the saved model. Leave it out, or leave "
                f"out {flag} to estimate a new one."
            )

"""How a command fails, warns and hands over its result."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import click
from click.core import ParameterSource

from sparsedfm._support.atomic_write import write_files
from sparsedfm._support.notices import notice_of
from sparsedfm.cli.wording import in_flags, merged


class InputError(click.ClickException):
    """Data or options that cannot be fitted."""

    exit_code = 2

    def show(self, file: IO[Any] | None = None) -> None:
        """Print the message in the encoding of standard error, even if that is ASCII."""
        super().show(file or sys.stderr)


@contextmanager
def blaming(file: Path | None = None, prefix: str = "") -> Iterator[None]:
    """Turn bad input into one message, which names `file`, and exit status 2."""
    try:
        yield
    except (ValueError, OSError, MemoryError, ImportError) as error:
        message = in_flags(error, prefix)
        # Python's own error has no words, and NumPy's subclass speaks of arrays.
        if isinstance(error, MemoryError) and (not message or type(error) is not MemoryError):
            message = "There is not enough memory. Use fewer series with --columns, or fewer rows."
        named = [*notice_of(error).names, getattr(error, "filename", "")]
        if file is not None and not any(file.name in str(name) for name in named):
            message = f"{click.format_filename(file)}: {message}"
        raise InputError(message) from error


class Console:
    """Holds a run's warnings until its result is made, so that a failure prints one message."""

    def __init__(self, caught: list[warnings.WarningMessage]) -> None:
        self._caught = caught

    def warnings(self, *notes: str) -> list[str]:
        """Return each warning so far once."""
        return merged([*(warning.message for warning in self._caught), *notes])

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

"""A command at work: it holds its folder, and ends with its result or with one message."""

import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import click

from sparsedfm._support.atomic_write import naming_failure, write_files
from sparsedfm._support.locks import taking_turns
from sparsedfm.cli.wording import in_flags, merged
from sparsedfm.workflow.refusals import InputError, blaming


class _Refusal(click.ClickException):
    exit_code = 2

    def show(self, file: IO[Any] | None = None) -> None:
        """Print the message in the encoding of standard error, even if that is ASCII."""
        super().show(file or sys.stderr)


@dataclass(frozen=True)
class Console:
    """Holds a run's warnings until its result is made, so that a failure prints one message."""

    caught: list[warnings.WarningMessage]
    out: Path | None

    def warnings(self, *notes: str) -> list[str]:
        """Return each warning so far once."""
        return merged([*(warning.message for warning in self.caught), *notes])

    def deliver(self, text: str, files: dict[str, bytes]) -> None:
        """Replace all the files or none, leaving the folder's others, and only then print."""
        if self.out:
            self.out.mkdir(parents=True, exist_ok=True)
            write_files({self.out / name: content for name, content in files.items()})
            text += f"\n\nWrote {', '.join(files)} to {click.format_filename(self.out)}"
        # Left to choose the stream, click would write UTF-8 to one that is declared as ASCII.
        click.echo(text, sys.stdout)
        for message in self.warnings():
            click.echo(f"Warning: {message}", sys.stderr)


@contextmanager
def running(
    out: Path | None, names: Sequence[str], inputs: Sequence[Path | None]
) -> Iterator[Console]:
    """Surround the work of a command that reads `inputs`, and writes `names` to any folder."""
    try:
        with blaming(), warnings.catch_warnings(record=True) as caught, ExitStack() as stack:
            if out:
                _check_folder(out, names, inputs)
                stack.enter_context(_reserved(out))
            yield Console(caught, out)
    except InputError as error:
        raise _Refusal(in_flags(error)) from error


@contextmanager
def _reserved(folder: Path) -> Iterator[None]:
    """Keep other runs out of a folder, and remove it again if it was made for a run that fails."""

    def say() -> None:
        click.echo(f"Waiting for another run in {click.format_filename(folder)}.", sys.stderr)

    made = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        with ExitStack() as stack:
            with naming_failure(folder):
                folder.mkdir(parents=True, exist_ok=True)
                stack.enter_context(taking_turns(folder, say))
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

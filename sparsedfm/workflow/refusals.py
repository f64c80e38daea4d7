"""Refusing input, with the file that is at fault. This loads no numerical library."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from click import format_filename

from sparsedfm._support.notices import Notice, notice_of

CODES_HELP = (
    "CODE is auto, none, diff, diff2, log, logdiff, logdiff2, pct_change, pct_change_diff, or "
    "FRED-MD's 1 to 7."
)


class InputError(ValueError):
    """Data or options that cannot be used, in a message that needs no file's name before it."""


@contextmanager
def blaming(
    file: Path | None = None, wording: Callable[[Exception], str] = notice_of
) -> Iterator[None]:
    """Turn bad input into an `InputError` that names `file`."""
    try:
        yield
    except InputError:
        raise
    except (ValueError, OSError, MemoryError, ImportError) as error:
        message = wording(error)
        # Python's own error has no words, and NumPy's subclass speaks of arrays.
        if isinstance(error, MemoryError) and (not message or type(error) is not MemoryError):
            message = "There is not enough memory. Use fewer series with --columns, or fewer rows."
        named = [*notice_of(error).names, getattr(error, "filename", "")]
        if file is not None and not any(file.name in str(name) for name in named):
            message = Notice(f"{format_filename(file)}: ", message)
        raise InputError(message) from error

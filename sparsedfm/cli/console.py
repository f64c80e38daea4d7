"""Printing in whatever encoding the terminal, pipe or log has."""

import codecs
import io
import sys
import unicodedata

_HANDLER = "sparsedfm.spell_out"


def accept_any_character() -> None:
    """Make the standard streams spell out the characters that their encoding lacks."""
    codecs.register_error(_HANDLER, _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Write R² as R2, and escape the rest, since question marks would make names look alike."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    plain = unicodedata.normalize("NFKC", error.object[error.start : error.end])
    return plain.encode("ascii", "backslashreplace").decode(), error.end

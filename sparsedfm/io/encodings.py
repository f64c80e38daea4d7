"""From the bytes of a text file to UTF-8 with one kind of line end."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from sparsedfm._support.notices import Argument, Notice, value_error
from sparsedfm.io.request import note

# UTF-32's little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
_SAMPLE = 2**20
_NOT_TEXT = Notice(
    "The file is not text, an Excel workbook, Parquet, Stata or R data. Save it in one of those "
    "formats, or give its ",
    Argument("encoding", ...),
    " if it is text.",
)


def as_utf8(file: BinaryIO, encoding: str | None) -> BinaryIO:
    """Return the file itself if it will do, so that it need not be held in memory."""
    name = encoding or _unicode_encoding(file.read(_SAMPLE))
    if name in (None, "utf-8") and all(map(_is_plain, blocks(file))):
        return file
    file.seek(0)
    text = _decode(file.read(), name)
    return io.BytesIO(text.encode(errors="replace").replace(b"\r\n", b"\n").replace(b"\r", b"\n"))


def blocks(file: BinaryIO) -> Iterator[bytes]:
    """Yield the whole file in blocks of whole lines."""
    file.seek(0)
    while block := file.read(_SAMPLE):
        yield block + file.readline()


def _is_plain(block: bytes) -> bool:
    if b"\r" in block:
        codes = np.frombuffer(block, np.uint8)
        if ((codes[:-1] == ord("\r")) & (codes[1:] != ord("\n"))).any():
            return False
    try:
        return b"\0" not in block and bool(block.isascii() or block.decode())
    except UnicodeError:
        return False


def _decode(content: bytes, name: str | None) -> str:
    try:
        text = content.decode(name or "utf-8")
    except LookupError:
        raise value_error(
            Argument("encoding", name), " is not known. Use a name like 'cp1252'."
        ) from None
    except UnicodeError as error:
        if name:
            raise value_error(
                f"The file is not valid {name} text ({error}). Pass its true ",
                Argument("encoding", ...),
                ", or save it again as UTF-8.",
            ) from None
        text = _decode_legacy(content)
    if "\0" in text:
        raise ValueError(_NOT_TEXT)
    return text


def _unicode_encoding(start: bytes) -> str | None:
    for name, marks in _BYTE_ORDER_MARKS.items():
        if start.startswith(marks):
            return name
    # Without a mark, UTF-16 shows in the zero byte that goes with each digit.
    even, odd = start[::2], start[1::2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 > low.count(0) and len(start) % 2 == 0:
            return name
    return None


def _decode_legacy(content: bytes) -> str:
    """Guess the code page of a file that is not Unicode, and tell of the guess."""
    from charset_normalizer import from_bytes

    if b"\0" in content:
        raise ValueError(_NOT_TEXT)
    sample = b"\n".join(line for line in content.splitlines() if not line.isascii())[:_SAMPLE]
    # Lone accents are too little for a detector, and are most often Western European.
    name = "cp1252"
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        best = from_bytes(sample).best()
        name = best.encoding if best else name
    text = _decode(content, name)
    example = re.search(r"\w{0,20}[^\x00-\x7f]+\w{0,20}", sample.decode(name, "ignore"))
    note(
        f"The file is not UTF-8, and was read as {name}, which gives "
        f"'{example[0][:40] if example else ''}'. Pass ",
        Argument("encoding", name),
        " to confirm this, or another to correct it.",
    )
    return text

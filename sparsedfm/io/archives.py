"""Unpacking a table from gzip, bzip2, xz or zip."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from sparsedfm._support.checks import list_names
from sparsedfm._support.notices import Names, value_error
from sparsedfm.io import limits

_STREAMS: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_BESIDE_THE_TABLE = re.compile(r"^\.|^readme|metadata", re.IGNORECASE)
_DAMAGE = (OSError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError)


@contextmanager
def unpacked(content: Path | bytes) -> Iterator[Path]:
    """Give the file itself, or a temporary copy of the one table that it holds."""
    size = len(content) if isinstance(content, bytes) else content.stat().st_size
    limits.check_bytes("The file has", size, limits.MAX_FILE_BYTES)
    with ExitStack() as stack:
        if isinstance(content, bytes):
            file = Path(stack.enter_context(TemporaryDirectory()), "buffer")
            file.write_bytes(content)
        elif not (file := content).is_file():
            raise value_error(
                Names((str(file),)), " is not a regular file. Give the path of one data file."
            )
        with file.open("rb") as raw:
            start = raw.read(10)
        try:
            if (packed := _packed_table(file, start, stack)) is not None:
                file = Path(stack.enter_context(TemporaryDirectory()), file.name)
                _copy(packed, file)
        except _DAMAGE as error:
            raise ValueError(
                f"The file is not text, and cannot be unpacked ({error}). It may be damaged."
            ) from None
        yield file


def _copy(packed: Any, file: Path) -> None:
    with file.open("wb") as copy:
        while block := packed.read(2**24):
            size = copy.tell() + len(block)
            limits.check_bytes("The file unpacks to at least", size, limits.MAX_UNPACKED_BYTES)
            copy.write(block)


def _packed_table(file: Path, start: bytes, stack: ExitStack) -> Any:
    for magic, opener in _STREAMS.items():
        if re.match(magic, start):
            return stack.enter_context(opener(file))
    if not start.startswith(b"PK\x03\x04"):
        return None
    archive = stack.enter_context(zipfile.ZipFile(file))
    names = [member.filename for member in archive.infolist() if not member.is_dir()]
    if "[Content_Types].xml" in names or "mimetype" in names:  # a workbook
        return None
    tables = [name for name in names if not _BESIDE_THE_TABLE.search(Path(name).name)]
    if len(tables) != 1:
        raise ValueError(
            f"The archive should hold one table, but has {list_names(names)}. Unpack it, and "
            "give the paths of the tables."
        )
    return stack.enter_context(archive.open(tables[0]))

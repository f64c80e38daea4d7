"""Unpacking a table from gzip or zip."""

import gzip
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from sparsedfm._support.checks import list_names
from sparsedfm.data.reading import limits


@contextmanager
def unpacked(path: Any) -> Iterator[Path]:
    """Give the file itself, or a temporary copy of the one table that it holds."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the path of a file or folder, not a {type(path).__name__}.")
    if "://" in str(path):
        raise ValueError(f"Only local files are read. Download '{path}' first.")
    file = Path(path).expanduser()
    limits.check_bytes("The file has", file.stat().st_size, limits.MAX_FILE_BYTES)
    if not file.is_file():
        raise ValueError(f"'{path}' is not a regular file. Give the path of a file or a folder.")
    try:
        content = _packed_table(file, limits.MAX_FILE_BYTES + 1)
    except (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise ValueError(f"The file cannot be unpacked ({error}). Download it again.") from None
    if content is None:
        yield file
        return
    limits.check_bytes("The file unpacks to at least", len(content), limits.MAX_FILE_BYTES)
    with TemporaryDirectory() as folder:
        (copy := Path(folder, file.name)).write_bytes(content)
        yield copy


def _packed_table(file: Path, most: int) -> bytes | None:
    with file.open("rb") as raw:
        start = raw.read(4)
    if start.startswith(b"\x1f\x8b"):
        with gzip.open(file) as stream:
            return stream.read(most)
    if start != b"PK\x03\x04":
        return None
    with zipfile.ZipFile(file) as archive:
        names = [member.filename for member in archive.infolist() if not member.is_dir()]
        if "[Content_Types].xml" in names:  # a workbook
            return None
        tables = [n for n in names if not Path(n).name.lower().startswith((".", "readme"))]
        if len(tables) != 1:
            raise ValueError(
                f"The archive should hold one table, but has {list_names(names)}. Unpack it, and "
                "give the path of the table or of the folder."
            )
        with archive.open(tables[0]) as member:
            return member.read(most)

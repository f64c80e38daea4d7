"""Unpacking a table from gzip or zip."""

import gzip
import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any

from sparsedfm._support.checks import list_names
from sparsedfm.data.reading import limits
from sparsedfm.data.reading.binary_files import _damage
from sparsedfm.data.reading.panel_file import _read_bytes


@contextmanager
def unpacked(path: Any) -> Iterator[Path]:
    """Give the file itself, or a temporary copy of the one table that it holds."""
    content, file = _read_bytes(path), Path(path).expanduser()
    if content.startswith(b"\x1f\x8b"):
        with _damage("gzip"), gzip.open(io.BytesIO(content)) as stream:
            content = stream.read(limits.MAX_FILE_BYTES + 1)
    elif content.startswith(b"PK\x03\x04") and (member := _table_in(content)):
        with _damage("zip"), zipfile.ZipFile(file) as archive, archive.open(member) as entry:
            content = entry.read(limits.MAX_FILE_BYTES + 1)
    else:
        yield file
        return
    limits.check_bytes("The file unpacks to at least", len(content), limits.MAX_FILE_BYTES)
    with TemporaryDirectory() as folder:
        (copy := Path(folder, file.name)).write_bytes(content)
        yield copy


def _table_in(content: bytes) -> str | None:
    """Return the name of an archive's table, or None if the archive is itself a workbook."""
    with _damage("zip or xlsx"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [member.filename for member in archive.infolist() if not member.is_dir()]
    if "[Content_Types].xml" in names:
        return None
    tables = [n for n in names if not PurePosixPath(n).name.lower().startswith((".", "readme"))]
    if len(tables) != 1:
        raise ValueError(
            f"The archive should hold one table, but has {list_names(names)}. Unpack it, and give "
            "the path of the table or of the folder."
        )
    return tables[0]

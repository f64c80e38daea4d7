"""What is to be read: files, buffers and tables in memory, each with a name."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, TypeAlias

import pandas as pd

Readable: TypeAlias = str | os.PathLike[str] | bytes | IO[Any] | pd.DataFrame | pd.Series
Readables: TypeAlias = Readable | Iterable[Readable] | Mapping[Any, Readable]


@dataclass(frozen=True, eq=False)
class Source:
    """One file, or what stands for one."""

    content: Path | bytes | pd.DataFrame
    name: str  # the path as given, or the key in a dict
    is_keyed: bool = False
    is_decoded: bool = False  # it came as text, so no encoding applies
    sheet: str | int | None = None  # if it is one of several that are read

    def __str__(self) -> str:
        return self.name if self.sheet is None else f"{self.name}[{self.sheet}]"

    def spellings(self) -> list[str]:
        """Return the keys that mean this source in a dict of options, the narrowest first."""
        names = [self.name, Path(self.name).name]
        if isinstance(self.content, Path):
            names.insert(1, os.path.abspath(self.content))
        if self.sheet is None:
            return names
        return [*(f"{name}[{self.sheet}]" for name in names), str(self.sheet), *names]


def as_sources(given: Any) -> list[Source]:
    """Take one thing to read, or a list or dict of them. A buffer is read here, once."""
    if isinstance(given, Mapping):
        sources = [_source(item, str(key), is_keyed=True) for key, item in given.items()]
    else:
        is_list = isinstance(given, list | tuple | Iterator) and not hasattr(given, "read")
        items = given if is_list else [given]
        sources = [_source(item, f"table {k}") for k, item in enumerate(items, 1)]
    if not sources:
        raise ValueError("path is an empty list or dict. Give at least one file.")
    return sources


def _source(item: Any, name: str, is_keyed: bool = False) -> Source:
    if isinstance(item, str | os.PathLike):
        if "://" in str(item):
            raise ValueError(f"Only local files are read. Download '{item}' first.")
        return Source(Path(item).expanduser(), name if is_keyed else os.fspath(item), is_keyed)
    if hasattr(item, "read"):
        if not is_keyed and isinstance(getattr(item, "name", None), str):
            name = item.name
        if not (item := item.read()):
            raise ValueError(f"The buffer of '{name}' is empty, or at its end. Call its seek(0).")
        if isinstance(item, str):
            return Source(item.encode(), name, is_keyed, is_decoded=True)
    if hasattr(item, "to_pandas"):  # Polars, Arrow and xarray
        item = item.to_pandas()
    if isinstance(item, pd.Series):
        # With labels in its index, it is the values of a long table.
        own = "value" if item.index.nlevels > 1 else name if is_keyed else item.name
        item = item.to_frame("value" if own is None else own)
    if not isinstance(item, bytes | pd.DataFrame):
        raise TypeError(
            "path must be the path of a file, a buffer, a DataFrame or a Series, or a list or "
            f"dict of those, not a {type(item).__name__}."
        )
    return Source(item, name, is_keyed)


def short_names(sources: list[Source]) -> list[str]:
    """Name each source by its stem, with its ending or folder if another has that stem."""
    files = [Path(source.name) for source in sources]
    for spell in (
        lambda file: Path(file.name.removesuffix(".gz")).stem,
        lambda file: file.name,
        lambda file: f"{file.parent.name}/{file.stem}",
        str,
    ):
        if len(set(stems := [*map(spell, files)])) == len(set(files)):
            break
    names = []
    for source, stem in zip(sources, stems, strict=True):
        name = source.name if source.is_keyed else stem
        if source.sheet is not None:
            name = f"{name} {source.sheet}" if len(set(files)) > 1 else str(source.sheet)
        names.append(name)
    return names

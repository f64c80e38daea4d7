"""Series, of one file or several, that have one name."""

from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.checks import list_names
from sparsedfm.io.cells import as_text, is_word
from sparsedfm.io.joining import frequency_code
from sparsedfm.io.layout import Table
from sparsedfm.io.request import VALUE_NAME, Request, note
from sparsedfm.io.row_labels import with_frequency
from sparsedfm.io.sources import Source


def told_apart(table: Table) -> Table:
    """Add to a name that a file repeats the first words below it that differ, such as "Trend"."""
    # A unit is no part of a name, and a row without a label is most often one of units.
    labelled = (
        (row, as_text(row.cell(j))) for row in table.header.metadata for j in table.dates[:1]
    )
    rows = [row for row, label in labelled if label and "unit" not in label.lower()]
    names = list(table.header.names)
    holders = defaultdict(list)
    for j, name in enumerate(names):
        holders[name].append(j)
    for name, columns in holders.items():
        for row in rows if name and len(columns) > 1 else ():
            cells = [row.cell(j) for j in columns]
            if all(map(is_word, cells)) and len(set(cells)) == len(cells):
                for j, cell in zip(columns, cells, strict=True):
                    names[j] = f"{name} {cell}"
                break
    return replace(table, header=replace(table.header, names=names))


def settle_clashes(
    frames: list[pd.DataFrame], requests: list[Request], sources: list[Source]
) -> list[pd.DataFrame]:
    """Stack what is one series over different spans, and name the rest after their files."""
    counts = Counter(name for request in requests for name in set(request.offered))
    frames = [_as_asked(*own, counts) for own in zip(frames, requests, sources, strict=True)]
    holders = defaultdict(list)
    for k, frame in enumerate(frames):
        for name in frame.columns.unique():
            holders[name].append(k)
    stacked: dict[tuple[int, ...], list[str]] = defaultdict(list)
    renamed = []
    for name, files in ((name, files) for name, files in holders.items() if len(files) > 1):
        if _agree([frames[k][name] for k in files]):
            stacked[tuple(files)].append(name)
            continue
        for k in files:
            own = requests[k].aliases(name)[-1]
            frames[k] = _renamed(frames[k], {name: own})
            renamed.append(own)
    for group, names in stacked.items():
        _stack(frames, group, names)
    if stacked:
        names = [name for names in stacked.values() for name in names]
        note(f"Series that are in several files, and agree, were merged: {list_names(names)}.")
    if renamed:
        note(f"Different series with one name were named after their files: {list_names(renamed)}.")
    return frames


def _as_asked(
    frame: pd.DataFrame, request: Request, source: Source, counts: Counter[str]
) -> pd.DataFrame:
    """Use the names by which series were chosen, and the file's for a name such as "value"."""
    asked, names = set(request.columns or ()), {}
    for name in frame.columns:
        aliases = request.aliases(name)
        if chosen := [alias for alias in aliases[1:] if alias in asked]:
            names[name] = chosen[0]
        elif VALUE_NAME.fullmatch(name) and source.is_keyed:
            names[name] = aliases[-1]
        elif VALUE_NAME.fullmatch(name) and counts[name] > 1:
            names[name] = aliases[-1]
            note(f"The series '{name}' was named '{aliases[-1]}' after its file.")
    return _renamed(frame, names)


def _agree(copies: list[Any]) -> bool:
    if any(isinstance(copy, pd.DataFrame) for copy in copies):  # repeated within a file
        return False
    kinds = {
        (c.index.dtype.kind, getattr(c.index, "tz", None), frequency_code(c.index)) for c in copies
    }
    if len(kinds) > 1 or len({c.index.dtype for c in copies if c.index.dtype.kind == "O"}) > 1:
        return False
    values = pd.concat(copies, axis=1, sort=True).to_numpy()
    lowest, highest = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    return bool(np.allclose(lowest, highest, rtol=1e-12, atol=0, equal_nan=True))


def _stack(frames: list[pd.DataFrame], files: tuple[int, ...], names: list[str]) -> None:
    """Move some series into the first file that has them."""
    first = frames[files[0]]
    attrs = merged_attrs([frames[k] for k in files])
    values = pd.concat([frames[k][names] for k in files]).groupby(level=0).first()
    whole = first.reindex(with_frequency(values.index))
    whole[names] = values
    whole.attrs, frames[files[0]] = attrs, whole
    for k in files[1:]:
        frames[k] = frames[k].drop(columns=names)


def _renamed(frame: pd.DataFrame, names: dict[str, str]) -> pd.DataFrame:
    def keyed(by_name: dict[str, Any]) -> dict[str, Any]:
        return {names.get(name, name): value for name, value in by_name.items()}

    if not names:
        return frame
    frame = frame.rename(columns=names)
    if "codes" in frame.attrs:
        frame.attrs["codes"] = keyed(frame.attrs["codes"])
    if "metadata" in frame.attrs:
        frame.attrs["metadata"] = {key: keyed(row) for key, row in frame.attrs["metadata"].items()}
    return frame


def merged_attrs(frames: list[pd.DataFrame]) -> dict[str, Any]:
    """Return the codes and metadata of all frames. The first to describe a series holds."""
    attrs: dict[str, Any] = {}
    for frame in frames:
        for name, code in frame.attrs.get("codes", {}).items():
            attrs.setdefault("codes", {}).setdefault(name, code)
        for label, row in frame.attrs.get("metadata", {}).items():
            rows = attrs.setdefault("metadata", {})
            rows[label] = row | rows.get(label, {})
    return attrs

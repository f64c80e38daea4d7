"""Series of several files that have one name."""

import os
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sparsedfm._support.checks import list_names
from sparsedfm.data.reading.joining import frequency_code
from sparsedfm.data.reading.request import VALUE_NAME, Request, note
from sparsedfm.data.reading.row_labels import with_frequency


def short_names(paths: list[Any]) -> list[str]:
    """Name each file by its stem, with its ending or folder if another has that stem."""
    files = [Path(path) if isinstance(path, str | os.PathLike) else Path() for path in paths]
    for spell in (
        lambda file: Path(file.name.removesuffix(".gz")).stem,
        lambda file: file.name,
        lambda file: f"{file.parent.name}/{file.stem}",
    ):
        if len(set(names := [*map(spell, files)])) == len(set(files)):
            return names
    return [*map(str, files)]


def settle_clashes(frames: list[pd.DataFrame], requests: list[Request]) -> list[pd.DataFrame]:
    """Stack what is one series over different spans, and name the rest after their files."""
    frames = [_as_asked(f, request, requests) for f, request in zip(frames, requests, strict=True)]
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
            own = requests[k].aliases(name, requests[k].is_alone(name))[-1]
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


def _as_asked(frame: pd.DataFrame, request: Request, requests: list[Request]) -> pd.DataFrame:
    """Use the names by which series were chosen, and the file's for a name such as "value"."""
    counts = Counter(name for other in requests for name in set(other.offered))
    asked, names = set(request.columns or ()), {}
    for name in frame.columns:
        aliases = request.aliases(name, request.is_alone(name))
        if chosen := [alias for alias in aliases[1:] if alias in asked]:
            names[name] = chosen[0]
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

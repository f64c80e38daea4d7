"""Reading the files as the options say."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click
import pandas as pd

from sparsedfm._support.checks import list_names, recording_own_warnings
from sparsedfm._support.notices import notice_of
from sparsedfm.cli.options import LAYOUT, SPELLING, only_value
from sparsedfm.cli.wording import in_flags
from sparsedfm.data.panel import locate_series
from sparsedfm.io.file_options import Batch
from sparsedfm.io.panel_file import join_panels, read_panels, tell
from sparsedfm.io.sources import as_sources
from sparsedfm.workflow.dataset import Dataset, prepare
from sparsedfm.workflow.preparation import Preparation, Source
from sparsedfm.workflow.refusals import InputError, blaming

_SELECTION = ("columns", "drop")
_ARGUMENTS = {"date-order": "dayfirst", "na-value": "na_values"}
_MARKS = ("na-value", "zero-values")
_WORDS: dict[str, dict[str, Any]] = {
    "date-order": {"dmy": True, "mdy": False},
    "separator": {"tab": "\t", r"\t": "\t"},
    "date-column": {"none": False},
    "header-row": {"none": False},
}
_FILE_NAME = re.compile(r"(.+\.(?:[ct]sv|txt|xlsx?|parquet|dta|rds|rda|rdata|zip|gz))=", re.I)


def load(
    files: Sequence[Path],
    target: str | None,
    transform: Sequence[str],
    reading: dict[str, Any],
    saved: Preparation | None = None,
) -> Dataset:
    """Read and prepare the files; if a preparation was `saved`, its series in its way."""
    if target in reading["drop"]:
        raise InputError(f"--drop names the target, '{target}'. Take it out of --drop.")
    if target and reading["columns"]:
        reading = reading | {"columns": (*reading["columns"], target)}
    frames = [frame for frame in read(files, reading) if frame.shape[1]]
    names = [click.format_filename(file.name) for file in files]
    with blaming(files[0] if len(files) == 1 else None):
        return prepare(", ".join(names), frames, target, transform, saved)


def read(
    paths: Sequence[Path], options: dict[str, Any], prefix: str = "", beside: Sequence[Path] = ()
) -> list[pd.DataFrame]:
    """Return the chosen series of each file or sheet.

    `prefix` starts the options that give their layout. The files `beside` share the others.
    """
    given = {flag: options[flag.replace("-", "_")] for flag in SPELLING}
    given |= {flag: options[prefix + flag.replace("-", "_")] for flag in LAYOUT}
    if options["dayfirst"] is not None:
        given["date-order"] += ("dmy" if options["dayfirst"] else "mdy",)
    if options["no_header"] and not prefix:
        given["header-row"] += ("none",)
    arguments = {
        _ARGUMENTS.get(flag, flag.replace("-", "_")): _by_file(
            flag, texts, [*paths, *beside] if flag in SPELLING else paths
        )
        for flag, texts in given.items()
    }

    def choose(**chosen: Any) -> list[pd.DataFrame]:
        others = as_sources(beside) if beside else []
        return read_panels(Batch(as_sources(paths), arguments | chosen, others))

    wording = partial(in_flags, prefix=prefix)
    with blaming(paths[0] if len(paths) == 1 else None, wording), recording_own_warnings() as notes:
        frames = _with_selection(choose, options)
    tell([wording(note) for note in notes])
    return frames


def _by_file(flag: str, given: Sequence[str], paths: Sequence[Path]) -> dict[str | None, Any]:
    """Read an option's values, which may each start with FILE=, as the reader's argument."""
    texts: dict[str | None, list[str]] = {}
    for text in given:
        files, value = _split(flag, text, paths)
        for file in files:
            texts.setdefault(file, []).append(value)
    if flag in _MARKS:  # a file's own marks add to those for all
        marks = {file: dict.fromkeys([*texts.get(None, ()), *own]) for file, own in texts.items()}
        return {file: [mark for mark in own if mark != "none"] for file, own in marks.items()}
    if flag == "sheet":
        return dict(texts)
    return {file: _typed(flag, only_value(f"--{flag}", own)) for file, own in texts.items()}


def _split(flag: str, text: str, paths: Sequence[Path]) -> tuple[Sequence[str | None], str]:
    """Return the files that a value is for, with None for all, and the value."""
    for found in re.finditer("=", text):
        head = text[: found.start()]
        for name in dict.fromkeys([head, re.sub(r"\[[^]]*\]$", "", head)]):  # FILE or FILE[SHEET]
            named = [p for p in paths if name == p.name or Path(name).resolve() == p.resolve()]
            if named:
                return [f"{path}{head[len(name) :]}" for path in named], text[found.end() :]
    if file := _FILE_NAME.match(text):
        raise InputError(
            f"--{flag} names '{file[1]}'. Before the = put one of {list_names(paths)}."
        )
    return [None], text


def _typed(flag: str, text: str) -> Any:
    if text in _WORDS.get(flag, ()):
        return _WORDS[flag][text]
    kind = (SPELLING | LAYOUT)[flag][0]
    is_number = kind in ("ROW", "YEAR")
    if flag == "date-order" or (is_number and not text.isdecimal()):
        wanted = f"a {kind.lower()}'s number" if is_number else "dmy or mdy"
        raise InputError(f"--{flag} takes {wanted}, perhaps after FILE=, not '{text}'.")
    return int(text) if is_number else text


def _with_selection(choose: Callable[..., list[pd.DataFrame]], options: dict[str, Any]) -> Any:
    """Take a value with commas as one name, and as a list of names if no series has it."""
    chosen = {key: list(options[key]) for key in _SELECTION}
    while True:
        try:
            return choose(**{key: names or None for key, names in chosen.items()})
        except ValueError as error:
            notice = notice_of(error)
            missing = notice.names if notice.code == "unknown series" else []
            given = [name for names in chosen.values() for name in names]
            unknown = next((n for n in given if "," in n and {n, n.strip()} & {*missing}), None)
            if unknown is None:
                raise
            for names in (names for names in chosen.values() if unknown in names):
                at = names.index(unknown)
                names[at : at + 1] = filter(None, map(str.strip, unknown.split(",")))


def _joined(file: Path, sheets: list[pd.DataFrame]) -> pd.DataFrame:
    with blaming(file):
        return join_panels(sheets, [file] * len(sheets))


def read_for_fit(file: Path, quarterly: Path | None, options: dict[str, Any]) -> list[Source]:
    """Read FILE and any file of --quarterly."""
    if quarterly is None:
        if any(value for key, value in options.items() if key.startswith("quarterly_")):
            raise InputError("The --quarterly-... options need a file. Give it with --quarterly.")
        return [(file, _joined(file, read([file], options)))]
    whole = options | dict.fromkeys(_SELECTION, ())
    frames = [_joined(file, read([file], whole, beside=[quarterly]))]
    frames.append(_joined(quarterly, read([quarterly], whole, "quarterly_", [file])))

    def choose(columns: list[str] | None, drop: list[str] | None) -> list[pd.DataFrame]:
        names = frames[0].columns.append(frames[1].columns)
        kept = set(names[locate_series(names, columns or list(names), "--columns")])
        kept -= set(names[locate_series(names, drop or [], "--drop")])
        for path, frame in zip((file, quarterly), frames, strict=True):
            if kept.isdisjoint(frame.columns):
                raise InputError(
                    f"--columns or --drop leaves no series of '{path}'. Keep one of "
                    f"{list_names(frame.columns)}, or fit the other file alone."
                )
        return [frame.loc[:, frame.columns.isin(kept)] for frame in frames]

    return list(zip((file, quarterly), _with_selection(choose, options), strict=True))

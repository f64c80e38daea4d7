"""Reading the files as the options say."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from sparsedfm._support.checks import list_names
from sparsedfm.cli.messages import InputError, blaming
from sparsedfm.cli.options import LAYOUT
from sparsedfm.data.panel import locate_series
from sparsedfm.data.reading.panel_file import read_panels

Source: TypeAlias = tuple[Path | None, pd.DataFrame]  # with the file to name in errors
_SPELLING = ("dayfirst", "min_year", "decimal", "encoding", "timezone")
_SELECTION = ("columns", "drop")


def read(paths: Sequence[Path], options: dict[str, Any], prefix: str = "") -> list[pd.DataFrame]:
    """Return each file's chosen series. `prefix` starts the options that give their layout."""
    keys = [name.replace("-", "_") for name in LAYOUT]
    arguments = {key: _layout(key, options[prefix + key], paths) for key in keys}
    arguments |= {key: options[key] for key in _SPELLING}
    separator, marks = options["separator"], options["na_value"]
    arguments["separator"] = "\t" if separator in ("tab", r"\t") else separator
    arguments["na_values"] = [mark for mark in marks if mark != "none"] if marks else None
    arguments["zero_values"] = list(options["zero_values"]) or None
    if options["no_header"] and not prefix:
        if arguments["header_row"] is not None:
            raise InputError("--no-header contradicts --header-row. Leave one of them out.")
        arguments["header_row"] = False
    with blaming(paths[0] if len(paths) == 1 else None):
        return _with_selection(lambda **chosen: read_panels(paths, **arguments, **chosen), options)


def _layout(key: str, given: Any, paths: Sequence[Path]) -> Any:
    """Read one value, or some that may each start with FILE=, as the reader's argument."""
    if not isinstance(given, tuple):
        return False if (key, given) == ("date_column", "none") else given
    by_file: dict[str, Any] = {}
    for text in sorted(given, key=lambda text: "=" in text):  # a file's own value comes last
        name, _, value = text.rpartition("=")
        named = [path for path in paths if name and (name == path.name or Path(name) == path)]
        if key.endswith("_row") and not (value := value if named else text).isdecimal():
            raise InputError(f"--{key.replace('_', '-')} takes a row's number, or FILE=number.")
        typed = int(value) if key.endswith("_row") else value if named else text
        if not named and len(given) == 1:
            return _layout(key, typed, paths)
        by_file |= dict.fromkeys(map(str, named or paths), _layout(key, typed, paths))
    return by_file or None


def _with_selection(choose: Callable[..., list[pd.DataFrame]], options: dict[str, Any]) -> Any:
    """Take a value with commas as one name, and as a list of names if no series has it."""
    chosen = {key: list(options[key]) for key in _SELECTION}
    while True:
        try:
            return choose(**{key: names or None for key, names in chosen.items()})
        except ValueError as error:
            given = [name for names in chosen.values() for name in names]
            unknown = next((n for n in given if "," in n and f"'{n}'" in str(error)), None)
            if unknown is None:
                raise
            for names in (names for names in chosen.values() if unknown in names):
                at = names.index(unknown)
                names[at : at + 1] = filter(None, map(str.strip, unknown.split(",")))


def read_for_fit(file: Path, quarterly: Path | None, options: dict[str, Any]) -> list[Source]:
    """Read FILE and any file of --quarterly."""
    if quarterly is None:
        if any(value for key, value in options.items() if key.startswith("quarterly_")):
            raise InputError("The --quarterly-... options need a file. Give it with --quarterly.")
        return [(file, read([file], options)[0])]
    whole = options | dict.fromkeys(_SELECTION, ())
    frames = read([file], whole)
    try:
        frames += read([quarterly], whole, "quarterly_")
    except InputError as error:
        message = re.sub(f"--({'|'.join(LAYOUT)})", r"--quarterly-\1", error.message)
        raise InputError(message) from error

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

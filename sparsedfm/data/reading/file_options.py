"""The arguments that say where a table is, which each of several files may have of its own."""

import ast
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sparsedfm._support.checks import list_names

_OWN = ("sheet", "date_column", "header_row", "last_row", "frequency")
_HINT = re.compile(rf"""\b({"|".join(_OWN)})=('[^']*'|"[^"]*"|\d+|False)""")


def options_by_file(paths: Sequence[Any], options: dict[str, Any]) -> list[dict[str, Any]]:
    """Return each file's options. A dict's key is a file's path as given, or its name."""
    found = [dict(options) for _ in paths]
    for name in (name for name in _OWN if isinstance(options.get(name), Mapping)):
        values = {str(file): value for file, value in options[name].items()}
        spellings = [(str(path), Path(path).name) for path in paths]
        if unknown := [file for file in values if not any(file in own for own in spellings)]:
            raise ValueError(
                f"{name} must name its files as they were given, not {list_names(unknown)}. The "
                f"files are {list_names(paths)}."
            )
        for own, (path, short) in zip(found, spellings, strict=True):
            own[name] = values.get(path, values.get(short))
    return found


def about_file(path: Any, options: dict[str, Any], message: str) -> str:
    """Name the file in a message, and in its hints, which would otherwise cut the others short."""

    def for_this_file(hint: re.Match[str]) -> str:
        given = options.get(hint[1])
        others = dict(given) if isinstance(given, Mapping) else {}
        return f"{hint[1]}={others | {str(path): ast.literal_eval(hint[2])}!r}"

    return f"In '{path}': {_HINT.sub(for_this_file, message)}"

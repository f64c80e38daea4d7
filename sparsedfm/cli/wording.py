"""The library's notices as the command line says them, with flags for Python's arguments."""

import re
from collections.abc import Iterable
from typing import Any

from sparsedfm._support.notices import Argument, InPython, Names, Notice, Part, notice_of
from sparsedfm.cli.options import LAYOUT, SPELLING

_SAME_NAME = ("alpha", "columns", "drop", "factor-order", "lags", *SPELLING, *LAYOUT)
_FLAGS = {flag.replace("-", "_"): f"--{flag}" for flag in _SAME_NAME} | {
    "dayfirst": "--dayfirst",
    "endog": "FILE",
    "endog_quarterly": "--quarterly",
    "idiosyncratic_ar1": "--ar1",
    "k_factors": "--factors",
    "na_values": "--na-value",
}
_WHEN_FALSE = {"--dayfirst": "--monthfirst", "--header-row": "--no-header"}
# Matplotlib and NumPy warn once for each character or operation, and offer only their text.
_OF_OTHER_LIBRARIES = {
    r"Glyph \d+ .* missing from ": (
        "The pictures' font lacks some characters of the names, and shows boxes for them. The "
        "tables have the names in full."
    ),
    r"(overflow|invalid value|divide by zero) encountered in ": (
        "Some numbers overflowed along the way. Check the result, and --drop any series that "
        "nearly copy others."
    ),
}


def in_flags(said: BaseException | str, prefix: str = "") -> str:
    """Return a message on one line. `prefix` starts the flags that give a file's layout."""
    notice = notice_of(said)
    for pattern, plain in _OF_OTHER_LIBRARIES.items():
        if re.match(pattern, notice):
            return plain
    return " ".join("".join(_rendered(part, prefix) for part in notice.parts).splitlines())


def merged(warnings: Iterable[Warning | str]) -> list[str]:
    """Return each warning once, and one for those that differ only in their series."""
    alike: dict[str, list[Notice]] = {}
    for notice in map(notice_of, warnings):
        alike.setdefault(_naming(notice, ()), []).append(notice)
    return [
        _naming(same[0], (name for notice in same for name in notice.names))
        for same in alike.values()
    ]


def _naming(notice: Notice, names: Iterable[Any]) -> str:
    """Return a notice with other names in its list. One with several lists stays as it is."""
    if len(notice.all_of(Names)) != 1:
        return in_flags(notice)
    others = Names(tuple(dict.fromkeys(names)))
    return in_flags(Notice(*(others if isinstance(p, Names) else p for p in notice.parts)))


def _rendered(part: Part, prefix: str) -> str:
    if isinstance(part, InPython):
        return part.otherwise
    if not isinstance(part, Argument) or part.name not in _FLAGS:
        return str(part)
    flag = _FLAGS[part.name]
    if flag[2:] in LAYOUT:
        flag = f"--{prefix.replace('_', '-')}{flag[2:]}"
    return _as_flags(flag, part.value)


def _as_flags(flag: str, value: Any) -> str:
    """Write an argument's value as a shell takes it."""
    if flag == "--dayfirst" and isinstance(value, dict):
        orders = {file: "dmy" if own else "mdy" for file, own in value.items()}
        return _as_flags("--date-order", orders)
    if value is True or value is None or value is ...:
        return flag
    if value is False and flag in _WHEN_FALSE:
        return _WHEN_FALSE[flag]
    if isinstance(value, dict):
        value = [f"{file}={word}" for file, own in value.items() for word in _words(own)]
    if isinstance(value, list) and value:
        return " ".join(_as_flags(flag, item) for item in value)
    if isinstance(value, str):
        return f"{flag} '" + value.replace("'", "'\\''").replace("\t", "tab") + "'"
    return f"{flag} {_words(value)[0]}"


def _words(value: Any) -> list[str]:
    if value is False or value == []:
        return ["none"]
    if isinstance(value, list):
        return [word for item in value for word in _words(item)]
    return [f"{value:g}" if isinstance(value, float) and value % 1 == 0 else str(value)]

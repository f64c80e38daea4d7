"""The library's errors and warnings, with flags in place of Python's arguments."""

import ast
import re
from collections.abc import Iterable
from typing import Any

# Quoted text is the user's own, such as a series' name, so it matches as a whole and stays.
_QUOTED = r"""(?<!\w)'(?:[^'\\]|\\.)*'|"[^"]*\""""
_LIST = rf"""\[(?:{_QUOTED}|[^]'"])*\]"""
_DICT = rf"""\{{(?:{_QUOTED}|[^}}'"])*\}}"""
_VALUE = rf"{_QUOTED}|{_LIST}|{_DICT}|True|False|-?\d+(?:\.\d+)?(?:e[-+]\d+)?|nan"
_SAME_NAME = (
    "alpha columns date_column decimal drop encoding factor_order frequency header_row lags "
    "last_row min_year separator sheet timezone zero_values"
)
_FLAGS = {name: f"--{name.replace('_', '-')}" for name in _SAME_NAME.split()} | {
    "dayfirst": "--dayfirst",
    "endog_quarterly": "--quarterly",
    "idiosyncratic_ar1": "--ar1",
    "k_factors": "--factors",
    "na_values": "--na-value",
}
_ARGUMENT = rf"(?<![-\w])(?P<name>{'|'.join(_FLAGS)})=(?P<value>{_VALUE})?"
_PHRASES = {
    # These come once for each character or operation, and are said once when they read alike.
    r"^Glyph \d+ .* missing from .*": (
        "The pictures' font lacks some characters of the names, and shows boxes for them. The "
        "tables have the names in full."
    ),
    r"^(?:overflow|invalid value|divide by zero) encountered in .*": (
        "Some numbers overflowed along the way. Check the result, and --drop any series that "
        "nearly copy others."
    ),
    r"Use fewer factors, or k_factors='auto'": "Lower --factors, or leave it out",
    r"alpha=[\"']auto[\"']": "no --alpha",
    r"dayfirst=False": "--monthfirst",
    r"header_row=False": "--no-header",
    r"lags and idiosyncratic_ar1=True": "--lags and --ar1",
    r"The sheet(?= '.* was given)": "--sheet",
    r"Use lags of": "Use --lags of",
    r"^robust does": "--robust does",
    r"Give the model lags= instead": "Use --lags instead",
    r"Use variance_floor='auto', or drop": "Drop",
    r" with a higher maxiter; see results\.path": " with more iterations",
    r"maxiter=(?=\d)": "",
    r"Raise maxiter, or use a larger tolerance": "Try fewer factors or lags",
    r"; see results\.[a-z_]+(?:\(\))?": "",
    r" The backtest's \.refits has each refit\.": "",
    r", or choose the settings yourself with SparseDFM": "",
    r", or use initial_state='estimated'": "",
    r"another code, such as 'diff', or set that value to NaN": (
        "another code, as with --transform SERIES=diff, or empty that cell"
    ),
    r"data\.diff\(\) or sparsedfm\.transform": '--transform "SERIES=diff"',
    r"Pass its nowcasts too, as in .*": "Leave out --levels.",
    r"Difference such series": "If they trend, use --transform SERIES=diff",
    r"and have no forecasts from those": "so those refits went without",
    r"With endog_mixed": "With slower series",
    r"Resample it, for example.*": "Use --drop on the slower ones, or make one the --target.",
    r" (?:of|in) endog_mixed": "",
    r"as (?:columns|rows) of NaN": "with empty cells",
    r", for example with df\.[^ ]*\(\)": "",
    r", (?:as in|or convert them with) (?:df|pandas)\.[^ ]*\)": "",
    r" To avoid this warning, add those rows yourself with df\.reindex\(\.\.\.\)\.": "",
    r" If they have a frequency and many periods are left out, pass freq=\.": "",
    r", or pass freq='\w+' if each date stands for the period that it is in": "",
    r"Pass freq=, or use an index that has one": "Give more rows",
    r"Give it a date index, or pass dates=": "Put dates in its first column",
    r"Give the data a date index, or confirm this order with df\.reset_index\(drop=True\)": (
        "To date them, put dates in the first column"
    ),
    r"\bendog\b": "FILE",
    **{rf"^{name}(?= must)": flag for name, flag in _FLAGS.items()},
    **{rf"\b{name}\b(?!=)": flag for name, flag in _FLAGS.items() if "_" in name},
}
_PATTERN = re.compile("|".join([*(f"({phrase})" for phrase in _PHRASES), _ARGUMENT, _QUOTED]))


def in_flags(message: str) -> str:
    """Return a message as the command line says it, on one line."""
    return _PATTERN.sub(_reworded, " ".join(message.splitlines()))


def merged(messages: Iterable[str]) -> list[str]:
    """Make one message of those that differ only in their first list of names."""
    alike: dict[tuple[str, str], list[str]] = {}
    for message in messages:
        found = re.search(rf"(?:{_QUOTED})(?:, (?:{_QUOTED}))*", message)
        start, stop = found.span() if found else (0, 0)
        names = re.findall(_QUOTED, message[start:stop])
        alike.setdefault((message[:start], message[stop:]), []).extend(names)
    return [head + ", ".join(dict.fromkeys(names)) + tail for (head, tail), names in alike.items()]


def _reworded(found: re.Match[str]) -> str:
    if name := found["name"]:
        try:
            return _as_flags(_FLAGS[name], ast.literal_eval(found["value"] or "True"))
        except (ValueError, SyntaxError):
            return f"{_FLAGS[name]} {found['value']}"
    return list(_PHRASES.values())[found.lastindex - 1] if found.lastindex else found[0]


def _as_flags(flag: str, value: Any) -> str:
    """Write an argument's value as a shell takes it."""
    if flag == "--dayfirst" and isinstance(value, dict):
        orders = {file: "dmy" if own else "mdy" for file, own in value.items()}
        return _as_flags("--date-order", orders)
    if value is True:
        return flag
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

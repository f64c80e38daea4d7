"""FRED-MD's transformation codes, and the values that they cannot take."""

from typing import Any

import pandas as pd

from sparsedfm._support.arrays import Flags, Floats
from sparsedfm._support.checks import list_names
from sparsedfm._support.notices import InPython, value_error
from sparsedfm.data.panel import in_series_order, unique_names
from sparsedfm.time.dates import format_label

CODE_NAMES = {
    1: "level",
    2: "diff",
    3: "diff2",
    4: "log",
    5: "logdiff",
    6: "logdiff2",
    7: "pct_change_diff",
}
# For each transformation: what is taken first, and how often that is then differenced.
STEPS = {
    "level": (None, 0),
    "diff": (None, 1),
    "diff2": (None, 2),
    "log": ("log", 0),
    "logdiff": ("log", 1),
    "logdiff2": ("log", 2),
    "pct_change": ("growth", 0),
    "pct_change_diff": ("growth", 1),
}


def lags_needed(code: str) -> int:
    """Return the number of earlier levels that a change needs."""
    first, differences = STEPS[code]
    return differences + (first == "growth")


def is_growth(code: str) -> bool:
    """Whether a transformation gives a growth rate, or the change in one."""
    return STEPS[code][0] is not None and lags_needed(code) > 0


def read_codes(codes: Any, frame: pd.DataFrame) -> list[str]:
    """Return the name of each series' transformation."""
    if codes is None and (codes := frame.attrs.get("codes")) is None:
        raise ValueError(
            "The data carry no transformation codes in attrs['codes']. Pass codes=, such as "
            "'diff', 'logdiff', or a dict with a code for each series."
        )
    names = unique_names(frame.columns)
    if isinstance(codes, pd.DataFrame):
        if "code" not in codes:
            raise ValueError(
                "codes is a table without a column 'code'. Pass the column that holds the codes, "
                "or the result of suggest_transformations."
            )
        codes = codes["code"]
    codes = in_series_order(codes, frame.columns, "codes")
    if not pd.api.types.is_list_like(codes):
        codes = [codes] * len(names)
    if len(codes := list(codes)) != len(names):
        raise ValueError(f"codes has {len(codes)} values for {len(names)} series. Give one each.")
    if missing := [name for name, code in zip(names, codes, strict=True) if code is None]:
        raise ValueError(
            f"codes has no code for {list_names(missing)}. Give one for each series: 'level' "
            "leaves a series as it is."
        )
    return [_code_name(code, name) for code, name in zip(codes, names, strict=True)]


def _code_name(code: Any, series: str) -> str:
    for number, name in CODE_NAMES.items():
        if str(code) in (f"{number}", f"{number}.0"):
            return name
    if str(code) not in STEPS:
        raise ValueError(
            f"{code!r}, for series '{series}', is not a transformation. Use a code from 1 to 7, "
            f"or one of {', '.join(STEPS)}."
        )
    return str(code)


def check_logarithm(values: Floats, index: pd.Index, name: str, code: str) -> None:
    """Refuse values that are not positive."""
    refuse_values(values <= 0, values, index, name, f"'{code}' takes its logarithm")


def refuse_values(bad: Flags, values: Floats, index: pd.Index, name: str, reason: str) -> None:
    """Raise an error that names the first value flagged as `bad`."""
    if bad.any():
        at = bad.argmax()
        raise value_error(
            f"Series '{name}' is {values[at]:g} at {format_label(index[at])}, and {reason}. Give "
            "the series another code, ",
            InPython(
                "such as 'diff', or set that value to NaN.",
                "as with --transform SERIES=diff, or empty that cell.",
            ),
        )

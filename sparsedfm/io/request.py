"""What the caller asked of one file."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from sparsedfm._support.checks import check_integer, list_names, recording_own_warnings, warn_caller
from sparsedfm._support.notices import Argument, InPython, Notice, Part, value_error

# From the finest to the lowest.
FREQUENCIES = {
    "D": ("daily", "day", "days"),
    "W": ("weekly", "week", "weeks"),
    "M": ("monthly", "month", "months"),
    "Q": ("quarterly", "quarter", "quarters"),
    "S": ("half-yearly", "semiannual"),
    "Y": ("annual", "a", "yearly", "year", "years", "annually"),
}
VALUE_NAME = re.compile(
    r"(obs(ervation)?[ _]?|data_?)?(values?|wert|valeur|valore?|waarde)|observations?", re.I
)


def note(*parts: Part) -> None:
    """Say what was reshaped or left out. A call's notes are gathered into one warning."""
    warn_caller(Notice(*parts), ValueWarning)


def tell_left_out(names: Sequence[str], reason: str) -> None:
    """Name the columns that were left out, and count those without a name."""
    named, unnamed = [*dict.fromkeys(filter(None, names))], sum(not name for name in names)
    parts = [list_names(named)] * bool(named) + [f"{unnamed} without a name"] * bool(unnamed)
    if parts:
        note(f"Columns that {reason} were left out: {' and '.join(parts)}.")


muted = recording_own_warnings  # for a trial whose notes are not the caller's concern


@dataclass
class Request:
    """The arguments of `read_panel`, checked, and the names that the file was found to offer."""

    sheet: str | int | None = None
    date_column: str | int | None = None
    dayfirst: bool | None = None
    min_year: int | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    na_values: Any = None
    zero_values: Any = None
    header_row: int | None = None  # False if no row has names
    last_row: int | None = None
    columns: Any = None
    drop: Any = None
    timezone: str | None = None
    frequency: str | None = None
    stem: str | None = None  # the file's short name, if it is one of several
    asks_about_sentinels: bool = False
    offered: list[str] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)  # no series, but they can be dropped

    def __post_init__(self) -> None:
        self._check_kinds()
        for name, least in (("min_year", 1000), ("header_row", 1), ("last_row", 1)):
            value = getattr(self, name)
            if value is not None and not (name == "header_row" and value is False):
                setattr(self, name, check_integer(name, value, least))
        self.na_values = listed(self.na_values)
        self.zero_values = listed(self.zero_values)
        if both := self.gap_marks & self.zero_marks:
            raise value_error(
                f"{list_names(sorted(both))} cannot mean both a gap and zero. Keep each mark in "
                "only one of ",
                Argument("na_values"),
                " and ",
                Argument("zero_values"),
                ".",
            )
        if "" in self.zero_marks:
            hint = InPython(" Use .fillna(0) on the result.")
            raise value_error(Argument("zero_values"), " cannot hold an empty cell.", hint)
        self.columns, self.drop = (
            None if names is None else [str(name).strip() for name in names]
            for names in (listed(self.columns), listed(self.drop))
        )
        if self.columns == []:
            raise ValueError("columns is empty. Name at least one series, or leave it out.")
        if self.frequency is not None:
            self.frequency = _frequency_code(self.frequency)

    def _check_kinds(self) -> None:
        position = "a name, or a position from 0"
        column, mark = self.date_column, self.separator
        is_character = isinstance(mark, str) and len(mark) == 1 and mark not in '"\r\n'
        for name, is_valid, wanted in (
            ("sheet", type(self.sheet) in (str, int), position),
            ("date_column", type(column) in (str, int) or column is False, position + ", or False"),
            ("dayfirst", isinstance(self.dayfirst, bool | np.bool_), "True or False"),
            ("decimal", self.decimal in (".", ","), "'.' or ','"),
            ("separator", is_character, r"one character, such as ';' or '\t'"),
            ("timezone", _is_zone(self.timezone), "a zone's name, such as 'Europe/Berlin'"),
        ):
            if (value := getattr(self, name)) is not None and not is_valid:
                raise value_error(Argument(name), f" must be {wanted}, not {value!r}.")

    @property
    def gap_marks(self) -> frozenset[str]:
        """The text of the caller's own marks for a gap."""
        return _as_marks(self.na_values)

    @property
    def zero_marks(self) -> frozenset[str]:
        """The text of the caller's marks for zero."""
        return _as_marks(self.zero_values)

    def aliases(self, name: str) -> list[str]:
        """Return the names that a series may get, since another file may have its name too."""
        if self.stem is None:
            return [name]
        # The file's name can stand for its only series.
        is_alone = len(self.offered) == 1 or VALUE_NAME.fullmatch(name)
        return [name, f"{name} ({self.stem})", *([self.stem] if is_alone else [])]

    def choose(self, names: Iterable[str]) -> np.ndarray:
        """Record the file's series, and mark those that are wanted."""
        self.offered = list(names)
        wanted, unwanted = set(self.columns or ()), set(self.drop or ())
        spellings = (set(self.aliases(name)) for name in self.offered)
        is_chosen = [(not wanted or own & wanted) and not own & unwanted for own in spellings]
        return np.array([*map(bool, is_chosen)], dtype=bool)

    def leave_out(self, names: list[str], reason: str) -> None:
        """Record columns that are no series, and tell of those that the caller did not exclude."""
        self.unread = [*self.unread, *names]
        if not self.columns:
            tell_left_out([name for name in names if name not in (self.drop or ())], reason)


def listed(given: Any) -> list[Any] | None:
    """Return one value or several as a list."""
    if given is None:
        return None
    return list(given) if pd.api.types.is_list_like(given) else [given]


def _as_marks(values: list[Any] | None) -> frozenset[str]:
    marks = {str(mark).strip() for mark in values or ()}
    return frozenset(marks | {mark.removesuffix(".0") for mark in marks})


def _frequency_code(given: Any) -> str:
    for code, words in FREQUENCIES.items():
        if str(given).lower() in (code.lower(), *words):
            return code
    choices = ", ".join(f"'{words[0]}' or '{code}'" for code, words in FREQUENCIES.items())
    raise value_error(Argument("frequency"), f" must be one of {choices}, not {given!r}.")


def _is_zone(name: Any) -> bool:
    try:
        return bool(isinstance(name, ZoneInfo) or ZoneInfo(name))
    except (KeyError, ValueError, TypeError, OSError):
        return False

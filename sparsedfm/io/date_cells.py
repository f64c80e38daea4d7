"""What files do to dates: footnote marks, intervals, parts of years, and dates that are numbers."""

import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise

import numpy as np
import pandas as pd

from sparsedfm.io.cells import NARROW
from sparsedfm.io.request import note
from sparsedfm.time.date_spellings import month_number, respell
from sparsedfm.time.date_text import by_shape, looks_like_date

YEAR = r"(1[5-9]\d\d|2[01]\d\d)"
CLOCK = r"\d\d?(?::\d\d(?::\d\d)?|\.\d\d\.\d\d)(?: ?[AaPp][Mm])?"
# Dates that look like numbers, and how to spell them out.
_COMPACT = (
    (YEAR, r"\1-01-01"),
    (YEAR + "([1-4])", r"\1Q\2"),
    (YEAR + "(0[1-9]|1[0-2])", r"\1-\2"),
    (YEAR + "(0[1-9]|1[0-2])(0[1-9]|[12][0-9]|3[01])", r"\1-\2-\3"),
    (YEAR + r"(0[1-9]|1[0-2])([0-3]\d)([0-2]\d)([0-5]\d)", r"\1-\2-\3 \4:\5"),
    (YEAR + r"(0[1-9]|1[0-2])([0-3]\d)([01]\d|2[0-4])", r"\1-\2-\3 \4:00"),
)
_DECIMAL_YEAR = YEAR + r"(?:[.,](\d+))?"
_DAY_NUMBER = r"[1-6]\d{4}(?:[.,]\d+)?"  # Excel's, from 1927 to 2091
_NUMERIC_DATE = re.compile(
    "|".join([*(form for form, _ in _COMPACT), _DECIMAL_YEAR, _DAY_NUMBER, YEAR + "13"])
)
_FISCAL = re.compile(rf"{YEAR} ?[-/–] ?(\d\d|\d{{4}})")
_MARKS = re.compile(
    r"(?<=[\w.])(?:\s*(?:\([^()]*\)|\[[^][]*\]|\*+|[¹²³†]+)|\s+\d[)/]|(?:(?<=\d)\s*|\s+)[perPER])+$"
)
_YEAR_WORDS = re.compile(r"^[FC]Y ?(?=\d{4})|^(?:X|YR?)(?=\d{4}$)|(?<=^\d{4})(?:年度?|년|JJ00)$")
_WHOLE_NUMBER = re.compile(r"^(\d{4}|\d{6}|\d{8})[.,]0+$")  # as pandas writes it beside a gap
_INTERVAL = re.compile(r"(.+?\w)(?:\s+(?:[-–]|to|bis|à)\s+|/(?=\d{4}-\d\d-)|(?<=:\d\d)–)(.+)")
_DOTTED_TIME = re.compile(r"(?<= )(\d\d?)\.(\d\d)\.(\d\d)$")
_WHOLE_YEAR = re.compile(r"m13|q0?5|a01|annual( av\w+)?|year|jahr|année", re.IGNORECASE)
_ROMAN = ["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"]
_UNKNOWN_WEEK = re.compile(r"\d{4}-?W99")


def plain_label(text: str) -> str:
    """Drop a date's footnote marks, and the end of an interval."""
    if len(text) > 100:
        return text
    text = _YEAR_WORDS.sub("", _MARKS.sub("", text.translate(NARROW)))
    text = _WHOLE_NUMBER.sub(r"\1", text)
    if ends := _INTERVAL.fullmatch(text):
        start, end = plain_label(ends[1]), ends[2]
        if looks_like_date(start) and (looks_like_date(end) or re.fullmatch(CLOCK, end)):
            return start
    return _DOTTED_TIME.sub(r"\1:\2:\3", text)


def plain_labels(labels: np.ndarray) -> np.ndarray:
    """Apply `plain_label` where it changes something."""
    changes = by_shape(labels, lambda text: plain_label(text) != text).astype(bool)
    labels = labels.copy()
    labels[changes] = [*map(plain_label, labels[changes])]
    return labels


def is_written_date(text: str) -> bool:
    """Whether text is a date that could not be a number."""
    plain = plain_label(text)
    return looks_like_date(plain) or bool(_FISCAL.fullmatch(plain)) or is_unknown_week(plain)


def is_date(text: str) -> bool:
    """Whether text is a date, or a number that could be one, such as 2004 or 200401."""
    return _NUMERIC_DATE.fullmatch(plain_label(text)) is not None or is_written_date(text)


def is_year(text: str) -> bool:
    """Whether text is a year alone."""
    return re.fullmatch(YEAR, plain_label(text)) is not None


def is_unknown_week(text: str) -> bool:
    """Whether a label is week 99, under which offices count what they cannot date."""
    return _UNKNOWN_WEEK.fullmatch(text) is not None


@lru_cache(maxsize=1024)
def part_of_year(text: str) -> str | None:
    """Write a month, quarter or half without its year as M01, Q1 or H1, and all of it as ''."""
    text = plain_label(text)
    if not any(map(str.isalpha, text)):
        return None
    if _WHOLE_YEAR.fullmatch(text):
        return ""
    if month := re.fullmatch(r"[Mm](0?[1-9]|1[0-2])|(\d\d?)[月월]", text):
        return f"M{int(month[1] or month[2]):02}"
    if half := re.fullmatch(r"[HS]0?([12])", text):
        return f"H{half[1]}"
    first, last = (month_number(name.strip()) or 0 for name in text.partition("-")[::2])
    if first % 3 == 1 and last == first + 2:
        return f"Q{last // 3}"
    spelt = re.fullmatch(r"2000(?:(Q\d)|-(\d\d))", respell(f"2000 {text}", None))
    return (spelt[1] or f"M{spelt[2]}") if spelt else None


def spell_parts(texts: Iterable[str], may_count: bool) -> list[str]:
    """Spell out months and quarters that only their run explains: 1 to 12, I to XII, J F M."""
    texts = list(texts)
    plain = [text.lstrip("0") for text in texts]
    numbers = {int(text) for text in plain if text.isdecimal()}
    if "V" in texts and "VI" in texts:
        return [f"M{_ROMAN.index(text) + 1}" if text in _ROMAN else text for text in texts]
    if may_count and (numbers == {1, 2, 3, 4} or {1, 2, 11, 12} <= numbers <= {*range(1, 13)}):
        letter = "M" if 12 in numbers else "Q"
        return [letter + text if text.isdecimal() else text for text in plain]
    if (at := "".join(t if len(t) == 1 else " " for t in texts).find("JFMAMJJASOND")) >= 0:
        texts[at : at + 12] = [f"M{month}" for month in range(1, 13)]
    return texts


def with_years(years: np.ndarray, parts: Iterable[str]) -> np.ndarray:
    """Join years and their parts. A year that is written once holds until the next."""
    labels, current = [], ""
    for year, text in zip(years, parts, strict=True):
        current = year or current
        part = part_of_year(text)
        labels.append(f"{year} {text}".strip() if part is None else current + part)
    turns = [a[:4] == b[:4] for a, b in pairwise(labels) if (a[4:], b[4:]) == ("M12", "M01")]
    if turns and all(turns) and len({label[:4] for label in labels}) > 1:
        raise ValueError(
            "January follows December under the same year, as in a fiscal year. Give each month "
            "its calendar year."
        )
    return np.array(labels, dtype=object)


def spell_out(labels: np.ndarray) -> np.ndarray:
    """Respell dates that only their whole column explains, or return the same array."""
    for spelling in (_compact_dates, _fiscal_years, _decimal_years, _dotted_months):
        if len(labels) and (spelt := spelling(labels)) is not None:
            return np.array(spelt, dtype=object)
    return labels


def _matches(labels: np.ndarray, pattern: str | re.Pattern[str]) -> list[re.Match[str]]:
    """Return every label's match, or none if one fails."""
    found = []
    for label in labels:
        if not (match := re.fullmatch(pattern, label)):
            return []
        found.append(match)
    return found


def _compact_dates(labels: np.ndarray) -> list[str] | None:
    for pattern, spelling in _COMPACT:
        if found := _matches(labels, pattern):
            return [match.expand(spelling) for match in found]
    return None


def are_split_years(labels: np.ndarray) -> bool:
    """Whether labels run like 2004-05, 2005-06."""
    found = _matches(labels, _FISCAL)
    return len({m[0] for m in found}) > 1 and all((int(m[2]) - int(m[1])) % 100 == 1 for m in found)


def _fiscal_years(labels: np.ndarray) -> list[str] | None:
    if not are_split_years(labels):
        return None
    note(f"Labels such as '{labels[0]}' were read as years, each named by the year it starts in.")
    return [f"{label[:4]}-01-01" for label in labels]


def _decimal_years(labels: np.ndarray) -> list[str] | None:
    """Spell out consecutive quarters or months written as R does: 2004, 2004.25, 2004.5."""
    if len(labels) < 3 or not _matches(labels, _DECIMAL_YEAR):
        return None
    years = np.array([label.replace(",", ".") for label in labels], dtype=float)
    for parts, letter in ((4, "Q"), (12, "M")):
        for shift in (0, 0.5):  # the period's start, or its middle
            counts = np.rint(years * parts - shift).astype(int)
            is_consecutive = set(np.diff(pd.unique(counts))) in ({1}, {-1})
            if is_consecutive and np.abs(years - (counts + shift) / parts).max() < 0.005:
                return [f"{n // parts}{letter}{n % parts + 1}" for n in counts]
    return None


def _dotted_months(labels: np.ndarray) -> list[str] | None:
    """Spell out 2019.01 to 2019.12, among which a spreadsheet writes October as 2019.1."""
    if not (found := _matches(labels, YEAR + r"[.,](\d\d?)")):
        return None
    is_padded = any(match[2].startswith("0") for match in found)
    parts = [int(match[2].ljust(1 + is_padded, "0")) for match in found]
    if not 1 <= min(parts) <= max(parts) <= 12:
        return None
    is_quarterly = max(parts) <= 4 and len({match[1] for match in found}) > 1
    letter = "Q" if is_quarterly else "M"
    return [f"{match[1]}{letter}{part}" for match, part in zip(found, parts, strict=True)]


def day_numbers(labels: np.ndarray) -> np.ndarray | None:
    """Return labels as numbers if they could be Excel's days."""
    if not _matches(labels, _DAY_NUMBER):
        return None
    return np.array([label.replace(",", ".") for label in labels], dtype=float)


def next_sundays(starts: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Date weeks that start on any day by the Sunday in them, which puts them on one grid."""
    return starts + pd.to_timedelta(6 - starts.day_of_week, unit="D")

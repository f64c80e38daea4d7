"""The many spellings of a date, rewritten as 2004Q1, 2004-01, 2004-01-31 or 31/01/2004."""

import re
from contextlib import suppress
from datetime import date
from functools import lru_cache

# English, German, French, Spanish, Italian, Portuguese, Dutch and the Scandinavian languages.
_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février fevrier febrero febbraio fevereiro februari",
    "march märz maerz mrz mars marzo março maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus augusti",
    "september septembre septiembre settembre setembro setiembre",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro desember",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # juin or juillet
}
_GAP = r"[\s,./:_'-]*(?:de )?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_FULL_YEAR = r"(?P<year>\d{4})"
_NAME = r"(?P<name>[^\W\d_]{3,10})"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_QUARTER = r"(?:quarter|quartal|kwartaal|kvartal|qtr|trimestre|trim|vj\.?|kw(?=0)|[qtk])"
_NTH = r"(?:st|nd|rd|th|er|e|ème|º|°|\.)?"
_QUARTER_NUMBERS = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_QUARTER_NUMBERS |= {"first": 1, "second": 2, "third": 3, "fourth": 4}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{_FULL_YEAR}{_GAP}{_QUARTER}{_GAP}0?(?P<quarter>[1-4])",
        rf"{_QUARTER}\s?(?P<quarter>[1-4]){_GAP}{_FULL_YEAR}",
        rf"q(?P<quarter>[1-4])[ /'-]{_YEAR}",
        rf"(?P<quarter>[1-4]){_NTH}\s?{_QUARTER}{_GAP}{_YEAR}",
        rf"{_FULL_YEAR}{_GAP}(?P<quarter>[1-4]){_NTH}\s?{_QUARTER}",
        rf"{_FULL_YEAR}{_GAP}(?P<quarter>first|second|third|fourth) quarter",
        rf"{_FULL_YEAR}[ :/.-]?(?P<quarter>i{{1,3}}|iv)",
        rf"(?P<quarter>i{{1,3}}|iv)(?:\s?{_QUARTER})?[ /.-]+{_FULL_YEAR}",
        rf"{_FULL_YEAR}[ -]?[sh]0?(?P<half>[12])",
        rf"{_FULL_YEAR}(?:mm| )(?P<month>0[1-9]|1[0-2])",
        rf"{_FULL_YEAR}[ -]?w(?P<week>\d\d?)",
        rf"{_FULL_YEAR}[年년]\s?(?P<month>\d\d?)[月월](?:\s?{_DAY}[日일])?",
        rf"(?P<month>\d\d?)[/-]{_FULL_YEAR}",
        rf"{_FULL_YEAR}{_GAP}{_NAME}\.?(?:{_GAP}{_DAY})?",
        rf"{_NAME}{_GAP}{_YEAR}",
        rf"{_WEEKDAY}{_DAY}{_GAP}{_NAME}{_GAP}{_YEAR}",
        rf"{_WEEKDAY}{_NAME}{_GAP}{_DAY}[\s,/-]+{_YEAR}",
        rf"{_FULL_YEAR}\. ?(?P<month>\d\d?)\. ?{_DAY}\.?",
        rf"(?P<either>\d\d?[-/.]\d\d?[-/.]){_YEAR}",
    )
]
_TIME = re.compile(r"[T ](\d\d?)(:\d\d(?::\d\d)?)(?: ?([ap])m|([-+.Z ].*))?$", re.IGNORECASE)
_ISO = re.compile(r"\d{4}-\d\d(-\d\d([T ][\d:.+Z-]+)?)?|[-\d]\d*\.?\d*")


def respell(text: str, min_year: int | None) -> str:
    """Return a date in its plain spelling, and any other text as it is.

    A year of two digits is the first from `min_year` on that ends in them.
    """
    if len(text) > 60 or is_plain(text):
        return text
    day, time = _split_time(" ".join(text.split()))
    if (spelt := _respell_day(day, min_year)) is not None:
        return spelt + time
    return day + time if time and time[-1].isdigit() and text[-1] in "mM" else text


def is_plain(text: str) -> bool:
    """Whether text is a number or an ISO date, which need no respelling."""
    return _ISO.fullmatch(text) is not None


def short_year(text: str) -> int | None:
    """Return a date's year if it is written with two digits."""
    if len(text) > 60 or is_plain(text):
        return None
    years = (parts["year"] for parts in _readings(_split_time(" ".join(text.split()))[0]))
    return next((int(year) for year in years if len(year) == 2), None)


def month_number(name: str) -> int | None:
    """Return the month that a name or its abbreviation stands for."""
    return _MONTHS.get(name.lower().removesuffix("."))


def _respell_day(text: str, min_year: int | None) -> str | None:
    for parts in _readings(text):
        year = int(parts["year"])
        if len(parts["year"]) == 2:
            if min_year is None:
                break
            year = min_year + (year - min_year) % 100
        with suppress(ValueError):  # a week that the year does not have
            return _spell(year, parts)
    return None


@lru_cache(maxsize=1024)  # the hours of a day share it
def _readings(text: str) -> list[dict[str, str]]:
    matches = filter(None, (form.fullmatch(text) for form in _FORMS))
    found = ({key: part.lower() for key, part in m.groupdict().items() if part} for m in matches)
    return [parts for parts in found if "name" not in parts or parts["name"] in _MONTHS]


def _split_time(text: str) -> tuple[str, str]:
    if not (match := _TIME.search(text)):
        return text, ""
    hour, rest, half, zone = match.groups("")
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    return text[: match.start()].rstrip(","), f" {hours:02}{rest}{zone}"


def _spell(year: int, parts: dict[str, str]) -> str:
    if "either" in parts:
        return f"{parts['either']}{year}"
    if "week" in parts:
        return date.fromisocalendar(year, int(parts["week"]), 7).isoformat()
    if "half" in parts:
        return f"{year}-{6 * int(parts['half']) - 5:02}"
    if "quarter" in parts:
        return f"{year}Q{_QUARTER_NUMBERS.get(parts['quarter'], parts['quarter'])}"
    month = _MONTHS[parts["name"]] if "name" in parts else int(parts["month"])
    return f"{year}-{month:02}" + (f"-{int(parts['day']):02}" if "day" in parts else "")

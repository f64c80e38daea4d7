"""The many spellings of a date, rewritten as 2004Q1, 2004-01, 2004-01-31 or 31/01/2004."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date

# English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février fevrier febrero febbraio fevereiro februari",
    "march märz maerz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # juin or juillet
}
_GAP = r"[\s,./:_'-]*"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_FULL_YEAR = r"(?P<year>\d{4})"
_NAME = r"(?P<name>[^\W\d_]{3,10})"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_QUARTER = r"(?:quarter|quartal|qtr|trimestre|[qtk])"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{_FULL_YEAR}{_GAP}{_QUARTER}{_GAP}0?(?P<quarter>[1-4])",
        rf"{_QUARTER}\s?(?P<quarter>[1-4]){_GAP}{_FULL_YEAR}",
        rf"q(?P<quarter>[1-4])[ /'-]{_YEAR}",
        rf"(?P<quarter>[1-4])(?:st|nd|rd|th|\.)?\s?{_QUARTER}{_GAP}{_YEAR}",
        rf"{_FULL_YEAR}[ :-]?(?P<roman>i{{1,3}}|iv)",
        rf"{_FULL_YEAR}[ -]?w(?P<week>\d\d?)",
        rf"{_FULL_YEAR}年\s?(?P<month>\d\d?)月(?:\s?{_DAY}日)?",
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
    for parts, time in _readings(text):
        year = int(parts["year"])
        if len(parts["year"]) == 2:
            if min_year is None:
                break
            year = min_year + (year - min_year) % 100
        with suppress(ValueError):  # a week that the year does not have
            return _spell(year, parts) + time
    date_part, time = _split_time(text)
    return date_part + time if time and time[-1].isdigit() and text[-1] in "mM" else text


def has_short_year(text: str) -> bool:
    """Whether text is a date with a year of two digits."""
    return any(len(parts["year"]) == 2 for parts, _ in _readings(text))


def _readings(text: str) -> Iterator[tuple[dict[str, str], str]]:
    if len(text) > 60 or _ISO.fullmatch(text):
        return
    text, time = _split_time(" ".join(text.split()))
    for form in _FORMS:
        if match := form.fullmatch(text):
            parts = {key: part.lower() for key, part in match.groupdict().items() if part}
            if "name" not in parts or parts["name"] in _MONTHS:
                yield parts, time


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
    if "roman" in parts:
        return f"{year}Q{['i', 'ii', 'iii', 'iv'].index(parts['roman']) + 1}"
    if "quarter" in parts:
        return f"{year}Q{parts['quarter']}"
    month = _MONTHS[parts["name"]] if "name" in parts else int(parts["month"])
    return f"{year}-{month:02}" + (f"-{int(parts['day']):02}" if "day" in parts else "")

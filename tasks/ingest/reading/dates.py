"""Dates and periods as people write them. Day-first or month-first is decided from the whole column."""

import calendar
import datetime as dt
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress

from .grid import TYPED

_MONTHS = (
    "january januar janvier januari enero gennaio janeiro janner",
    "february februar fevrier februari febrero febbraio fevereiro",
    "march marz maerz mrz mars maart mrt marzo marco",
    "april avril abril aprile",
    "may mai mei mayo maggio maio maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout augustus agosto",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_TIME = re.compile(r"[ t]\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|[+-]\d\d(:?\d\d)?)?$")
_SPANS = (
    (12, r"\d{4}"),
    (3, r"q\d\W*\d{4}|\d{4}\W*q\d"),
    (1, r"\d{6}|\d{4}[./-]\d\d?|\d\d?[./-]\d{4}|[^\W\d]{3,}\W*(\d{4}|\d\d)|\d{4}\W*[^\W\d]{3,}"),
)
"""How many months a text covers, by its form."""
_MOST_PERIODS = 16
_EXCEL_EPOCH = dt.date(1899, 12, 30)

Pair = tuple[dt.date | None, dt.date | None]


class AmbiguousDates(ValueError):
    """Nothing in a column tells day-first from month-first; the argument is an example."""


def read_dates(texts: Iterable[str], order: str | None = None) -> dict[str, dt.date | None]:
    """The first day of what each text names, or None where it names no date."""
    pairs = {text: either_way(text) for text in texts}
    weeks = {text: week_of(text) for text in pairs}
    # Some calendars have up to 16 periods a year, so only a number past that shows that they are weeks.
    if any(week and week.isocalendar().week > _MOST_PERIODS for week in weeks.values()) and (
        sum(not any(pair) and bool(weeks[text]) for text, pair in pairs.items()) > 1
    ):
        return {text: weeks[text] or pairs[text][0] for text in pairs}
    if order is None:
        day_first = sum(first is not None and second is None for first, second in pairs.values())
        month_first = sum(first is None and second is not None for first, second in pairs.values())
        doubtful = next((text for text, (a, b) in pairs.items() if a and b and a != b), None)
        if doubtful and max(day_first, month_first) <= 2 * min(day_first, month_first):
            raise AmbiguousDates(doubtful)
        order = "day_first" if day_first >= month_first else "month_first"
    return {text: pair[order == "month_first"] for text, pair in pairs.items()}


def last_day(text: str, first: dt.date) -> dt.date:
    """The end of the year, quarter or month that a text names. Any other text ends on its `first` day."""
    plain = text.removeprefix(TYPED).strip().lower()
    months = next((count for count, form in _SPANS if re.fullmatch(form, plain)), 0)
    if not months or first.day != 1:
        return first
    month = min(first.month + months - 1, 12)
    return first.replace(month=month, day=calendar.monthrange(first.year, month)[1])


def week_of(text: str) -> dt.date | None:
    """The Monday of a year and a number, such as 202507 or 07.2025, if that number is a week."""
    match = re.fullmatch(r"((?:19|20)\d\d)[ ./-]?(\d\d?)|(\d\d?)[./-]((?:19|20)\d\d)", text.removeprefix(TYPED))
    with suppress(ValueError):
        return match and dt.date.fromisocalendar(int(match[1] or match[4]), int(match[2] or match[3]), 1)
    return None


def either_way(text: str) -> Pair:
    """A text read day-first and month-first. Most forms mean the same both ways."""
    plain = unicodedata.normalize("NFKD", text.removeprefix(TYPED)).encode("ascii", "ignore").decode()
    plain = _TIME.sub("", plain.lower().strip())
    if match := re.fullmatch(r"(\d\d?)([./-]) ?(\d\d?)\2 ?(\d{4}|\d\d)", plain):
        a, b, year = int(match[1]), int(match[3]), _year(match[4])
        dotted = match[2] == "." and _date(year, b, a)  # Nobody who writes dots puts the month first.
        return _date(year, b, a), (dotted if a <= 12 and dotted else _date(year, a, b))
    date = None
    with suppress(ValueError, OverflowError):
        date = _one_way(plain)
    return date, date


def _one_way(text: str) -> dt.date | None:
    if match := re.fullmatch(r"(\d{4})[./-](\d\d?)(?:[./-](\d\d?))?|(\d{4})(\d\d)(\d\d)?", text):
        year, month, day = match.groups()[:3] if match[1] else match.groups()[3:]
        return _date(int(year), int(month), int(day or 1))
    if re.fullmatch(r"[1-7]\d{4}(\.\d+)?", text):
        return _EXCEL_EPOCH + dt.timedelta(int(float(text)))
    words = re.findall(r"[a-z]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|\b(de|of)\b", " ", text))
    names, numbers = [word for word in words if word.isalpha()], [word for word in words if word.isdigit()]
    years = [number for number in numbers if len(number) == 4]
    others = [int(number) for number in numbers if len(number) < 3]
    if len(years) + len(others) != len(numbers) or len(names) > 1 or not numbers or re.search(r"[^\w ,./'-]", text):
        return None
    if not names:
        return _date(int(years[0]), others[0] if others else 1, 1) if len(years) == 1 and len(others) < 2 else None
    if len(years) == 1 and others and names[0] in ("w", "wk", "cw", "kw", "week"):
        return dt.date.fromisocalendar(int(years[0]), others[0], others[1] if len(others) > 1 else 1)
    if len(years) == len(others) == 1 and names[0] in ("q", "m"):
        return _date(int(years[0]), others[0] if names[0] == "m" else 3 * others[0] - 2, 1)
    months = [i for i, forms in enumerate(_MONTHS, 1) if len(names[0]) > 2 and f" {names[0]}" in f" {forms}"]
    if len(months) != 1 or len(numbers) > 2 or len(years) > 1 or not (years or len(numbers[-1]) == 2):
        return None
    return _date(_year(years[0] if years else numbers[-1]), months[0], others[0] if len(numbers) == 2 else 1)


def _year(digits: str) -> int:
    return int(digits) + (0 if len(digits) == 4 else 2000 if int(digits) < 69 else 1900)


def _date(year: int, month: int, day: int) -> dt.date | None:
    try:
        return dt.date(year, month, day) if year >= 1900 else None
    except ValueError:
        return None

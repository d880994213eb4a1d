"""What a header, a row of units or a cell says of its figures: a currency, a unit of time, or a price per so many."""

import re
from typing import NamedTuple

from ....schemas.settings import TIME_UNITS, WORKING_DAY
from .grid import folded
from .numbers import CURRENCY

_TIME_WORDS = {
    "hours": "h hr hrs hour hours std stunden horas heures",
    "days": "d day days tag tage tagen dia dias día días j jour jours calendardays kalendertage",
    "weeks": "w wk wks week weeks woche wochen semana semanas semaine semaines",
    "months": "m mo mth mths month months monat monate mes meses mês mois",
    "quarters": "q quarter quarters",
    "years": "y yr yrs year years jahr jahre año años ano anos an ans",
}
_WORKING_DAYS = "wd workday workdays workingday workingdays businessday businessdays "
_WORKING_DAYS += "arbeitstage werktage díashábiles diasúteis joursouvrés"
DAYS_IN = {word: TIME_UNITS[unit] for unit, words in _TIME_WORDS.items() for word in words.split()}
DAYS_IN |= dict.fromkeys(_WORKING_DAYS.split(), WORKING_DAY)

_PER = r"(?i)(?:/|\b(?:per|pro|je|por|par)\b)\s*(\d[\d.,]*)"
_IN_BRACKETS = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]\s*")
_AFTER_NAME = re.compile(r"(?i)(.+?)[\s_,]+(?:in[\s_]+)?((?:per[\s_]*\d+.*)|(?:working|business)[\s_]days|[^\s_]+)")


class Remark(NamedTuple):
    """A currency's sign or code, the days in a unit of time, and the units that a price is for."""

    currency: str | None = None
    days: float | None = None
    per: float | None = None


def remark_in(text: str) -> Remark:
    """What a few words, such as "USD per 100" or "weeks", say."""
    text = text.replace("_", " ").strip("()[] ")
    currency, per = (
        re.search(rf"(?<![A-Za-z]){CURRENCY}(?![A-Za-z])", text if len(text) > 3 else text.upper()),
        re.search(_PER, text),
    )
    return Remark(
        currency[0] if currency else None,
        DAYS_IN.get(folded(re.sub(r"(?i)^(in|per|en|em)\s+|^/", "", text))),
        float(re.sub(r"[.,]", "", per[1])) or None if per else None,
    )


def split_remark(header: str) -> tuple[str, str]:
    """A header's name, and what it adds to that in brackets or in its last words."""
    if match := _IN_BRACKETS.fullmatch(header):
        return match[1], match[2]
    if (
        (match := _AFTER_NAME.fullmatch(header))
        and any(remark_in(match[2]))
        and not re.fullmatch("[A-Za-z]{1,2}", match[2])
    ):
        name, more = split_remark(match[1])
        return name, f"{more} {match[2]}".strip()
    return header, ""

"""The headers of a wide history: dates, perhaps with a remark, or counts back from the latest period."""

import datetime as dt
import re

from .dates import either_way, read_dates, week_of

_REMARK = re.compile(r"\s*[(\[][^()\[\]]*[)\]]\s*$|\s*\*+$")
_NOW = r"latest|last|current|this|aktuell|actual"
_RELATIVE = re.compile(rf"(?i)(?:(?:{_NOW})[ _]*)?(month|week|period|m|w|t|p)?[ _]*(?:(?:-|minus)[ _]*(\d{{1,3}})|0)?")
_FEWEST_RELATIVE = 3


def period_headers(names: dict[int, str]) -> dict[int, str]:
    """Those of some headers that name a period, without their remarks."""
    bare = {place: _REMARK.sub("", name) for place, name in names.items() if name}
    relative = {place: name for place, name in bare.items() if _periods_back(name) is not None}
    if len(relative) >= _FEWEST_RELATIVE:
        return relative
    return {place: name for place, name in bare.items() if any(either_way(name)) or week_of(name)}


def are_relative(headings: list[str]) -> bool:
    """Whether these count back from the latest period."""
    return bool(headings) and all(_periods_back(name) is not None for name in headings)


def period_starts(headings: list[str], order: str | None, as_of: dt.date) -> dict[str, dt.date | None]:
    """Each one's first day. The latest of relative periods is the last that is closed on `as_of`."""
    if not are_relative(headings):
        return read_dates(headings, order)
    back, tomorrow = {name: _periods_back(name) or 0 for name in headings}, as_of + dt.timedelta(1)
    latest = min(back.values())
    if any(re.search(r"(?i)\bw(eek)?(?![a-z])", name.replace("_", " ")) for name in headings):
        monday = tomorrow - dt.timedelta(tomorrow.weekday())
        return {name: monday - dt.timedelta(weeks=count - latest + 1) for name, count in back.items()}
    months = {name: 12 * tomorrow.year + tomorrow.month - 2 - (count - latest) for name, count in back.items()}
    return {name: dt.date(month // 12, month % 12 + 1, 1) for name, month in months.items()}


def _periods_back(name: str) -> int | None:
    match = _RELATIVE.fullmatch(name.strip())
    names_a_period = match and (match[2] or re.match(rf"(?i){_NOW}", name) or (match[1] and name.endswith("0")))
    return int(match[2] or 0) if match and names_a_period else None

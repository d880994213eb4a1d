"""Periods in which a plant, or most of its parts, used next to nothing: an export is missing or was cut short."""

from itertools import groupby

import numpy as np
import polars as pl

from ...models.core.arrays import Flags, Floats
from ...schemas.inputs import NO_SITE
from ..findings import Recorder
from .calendar import Calendar

_FEWEST_PARTS = 5
"""Fewer parts than this may well be idle together."""
_TOO_MANY_TO_MISS = 12
"""So many demands fail to come, by chance, about once in 160,000 times."""
_PERIODS_PER_SPELL, _LATELY = 18, 6
_NEXT_TO_NOTHING, _CUT_SHORT = 0.05, 0.4
"""Shares of the usual number of parts with demand: below the first in any period, or the second in the last."""
_FEW_OF_THE_PARTS, _FEWEST_PERIODS = 0.2, 3
"""A stretch at either end is covered in part if it has under this share of the parts that the rest has."""


def without_gaps(demand: Floats, sites: pl.Series, calendar: Calendar, findings: Recorder) -> Floats:
    """Mark each site's gaps as missing, in place, and say so."""
    for site, rows in sites.to_frame().with_row_index().group_by("site_id").agg("index").sort("site_id").iter_rows():
        own = demand if len(rows) == len(demand) else demand[rows]
        where = "" if site == NO_SITE else f" at {site}"
        if (stretch := _covered_in_part(own > 0)) is not None:
            is_missing = ~(own[:, stretch] > 0).any(axis=1)
            demand[np.array(rows)[is_missing], stretch] = own[is_missing, stretch] = np.nan
            findings.note(
                "demand",
                f"from {calendar.name(stretch.start)} to {calendar.name(stretch.stop - 1)} only "
                f"{(~is_missing).sum():,} of {len(rows):,} parts have demand{where}, far fewer than in the rest. The "
                "export seems to be cut short, so for the others that time counts as unknown, not as zero. Export all "
                "parts for the whole time.",
            )
        for first, last in _gaps(own):
            demand[rows, first : last + 1] = np.nan
            when = (
                f"in {calendar.name(first)}"
                if first == last
                else f"from {calendar.name(first)} to {calendar.name(last)}"
            )
            findings.note(
                "demand",
                f"hardly any part has demand{where} {when}. An export seems to be missing or cut short, so that time "
                "counts as unknown, not as zero. Add its rows if there are any.",
            )
    return demand


def _covered_in_part(used: Flags) -> slice | None:
    """The periods at the start or the end that have only a few of the parts, if the change to the rest is a leap."""
    length, parts, found = used.shape[1], used.sum(axis=0), []
    for order in (1, -1):
        in_turn = used[used.any(axis=1)][:, ::order]
        so_far = np.bincount(in_turn.argmax(axis=1), minlength=length).cumsum()
        to_come = np.bincount(in_turn[:, ::-1].argmax(axis=1), minlength=length).cumsum()[::-1]
        counts = parts[::order]
        for end in range(_FEWEST_PERIODS, length):
            few, rest = so_far[end - 1], to_come[end]
            is_leap = _FEW_OF_THE_PARTS * np.median(counts[end:]) >= counts[:end].max()
            if 0 < few <= _FEW_OF_THE_PARTS * rest and rest - few >= _TOO_MANY_TO_MISS and is_leap:
                found.append((end, slice(0, end) if order == 1 else slice(length - end, length)))
    return max(found, key=lambda each: each[0])[1] if found else None


def _gaps(demand: Floats) -> list[tuple[int, int]]:
    used = demand > 0
    parts, on_record = used.sum(axis=0), np.isfinite(demand).sum(axis=0) > 0
    if used.any(axis=1).sum() < _FEWEST_PARTS or _is_often_idle(parts[on_record]):
        return []
    usual = np.median(parts[parts > 0])
    too_few = on_record & (parts <= _NEXT_TO_NOTHING * usual)
    lately = np.median(parts[-1 - _LATELY : -1]) if len(parts) > 1 else 0
    too_few[-1] |= on_record[-1] and lately >= 4 * _TOO_MANY_TO_MISS and parts[-1] < _CUT_SHORT * lately
    runs = [list(periods) for is_gap, periods in groupby(range(len(parts)), too_few.__getitem__) if is_gap]
    return [(run[0], run[-1]) for run in runs if len(run) * usual >= _TOO_MANY_TO_MISS]


def _is_often_idle(parts: Floats) -> bool:
    """A plant that is often idle, in many separate spells, is no surprise when it is again."""
    spells = np.count_nonzero(np.diff((parts == 0).astype(int), prepend=0) == 1)
    return bool(spells > 1 + len(parts) / _PERIODS_PER_SPELL)

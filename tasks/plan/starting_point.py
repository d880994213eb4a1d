"""The stock points and offers that a run planned from, kept so that a question about them need not read the input."""

import datetime as dt
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import polars as pl

from ...schemas.settings import Planning, Reading, Settings
from ..cache import label_of
from ..findings import SparewiseError
from ..ingest.read import files_read
from .couplings.printer import DECIDED, Equipped
from .problem.routed import Routed


class StartingPoint(NamedTuple):
    """The parts as `routed`, and the `sites`; then what was `decided` for each stock point, and of the `printers`."""

    routed: Routed
    sites: pl.DataFrame
    decided: pl.DataFrame
    printers: pl.DataFrame

    @classmethod
    def of(cls, routed: Routed, sites: pl.DataFrame, equipped: Equipped) -> "StartingPoint":
        """From the parts before and after the printers step."""
        return cls(routed, sites, equipped.routed.points.select(DECIDED), equipped.sites)

    @property
    def equipped(self) -> Equipped:
        """The parts after the printers step."""
        return Equipped(self.routed._replace(points=self.routed.points.with_columns(self.decided)), self.printers)


def label_of_input(input: Path, settings: Settings, as_of: dt.date) -> str | None:
    """The label of an input's starting point, as its files now are; None if they cannot tell."""
    with suppress(SparewiseError, OSError):  # Reading it says what is wrong.
        if files := files_read(input, reading := settings.only(Reading)):
            return label_of(StartingPoint, files, reading, settings.only(Planning), as_of)
    return None

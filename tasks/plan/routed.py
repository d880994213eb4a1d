"""What routing hands to the models."""

from typing import NamedTuple

import polars as pl

BY_PART = ("points", "offers", "kits", "breakdown")
NO_BREAKDOWN = pl.DataFrame(
    schema=dict.fromkeys(("assembly_id", "site_id", "part_id"), pl.String)
    | dict.fromkeys(("share", "units", "tier"), pl.Float64)
)


class Routed(NamedTuple):
    """Everything that the models need, for the parts that can be planned. A slice of it is a model task's input."""

    points: pl.DataFrame
    offers: pl.DataFrame
    fleets: pl.DataFrame
    kits: pl.DataFrame
    breakdown: pl.DataFrame = NO_BREAKDOWN
    """For each assembly, site and sub-part: the `share` of repairs, the `units` a year, and the assembly's `tier`."""

    def only(self, parts: pl.Series) -> "Routed":
        """The same for some parts."""
        among = pl.col("part_id").is_in(parts.implode())
        return self._replace(**{name: getattr(self, name).filter(among) for name in BY_PART})

"""What routing hands to the models."""

from typing import NamedTuple

import polars as pl


class Routed(NamedTuple):
    """Everything that the models need, for the parts that can be planned. A slice of it is a model task's input."""

    points: pl.DataFrame
    offers: pl.DataFrame
    fleets: pl.DataFrame
    kits: pl.DataFrame

    def only(self, parts: pl.Series) -> "Routed":
        """The same for some parts."""
        among = pl.col("part_id").is_in(parts.implode())
        return self._replace(
            points=self.points.filter(among), offers=self.offers.filter(among), kits=self.kits.filter(among)
        )

"""Telling whether what a result was computed from has changed."""

import polars as pl

from ....schemas.settings import Planning
from ...version import model_version

POINTS_UNUSED = ("row", "current_stock", "on_hand", "service_floor", "print_volume_cm3", "periods_with_demand")
OFFERS_UNUSED = ("row", "valid_from", "price_source", "lead_time_source", "valid_to", "is_last_chance")
"""The columns that no model reads."""


def fingerprint(settings: Planning, *columns: str) -> pl.Expr:
    """One number from some columns, the code and the settings. Each model's method is left to the columns."""
    context = pl.lit(model_version() + settings.model_dump_json(exclude={"methods"}) + pl.__version__)
    return pl.struct(*columns, context=context).hash().reinterpret(signed=True)

"""A question about a few parts need not wait for the whole portfolio, if nothing ties them to the rest."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from ...schemas.settings import Planning
from ..ingest.read import Inputs


def standing_alone(inputs: Inputs, names: Sequence[str], settings: Planning) -> Inputs | None:
    """The portfolio of just those parts and their fleets; None if one is unknown, or might be tied to any other."""
    tables, named = inputs.tables, pl.col("part_id").is_in(list(names))
    if not names or settings.plans_portfolio or tables["parts"].filter(named).height < len(set(names)):
        return None
    fleets = tables["parts"].filter(named)["fleet_id"].drop_nulls()
    kept = tables["parts"].filter(named | pl.col("fleet_id").is_in(fleets.implode()))["part_id"].implode()
    named = pl.col("part_id").is_in(kept)
    some = {name: rows.filter(named) if "part_id" in rows.columns else rows for name, rows in tables.items()}
    weighs_printers = any(tables["sites"][name].count() for name in ("printer_cost_per_year", "printer_hours_per_year"))
    ties = (
        some["kits"].height,
        some["breakdown"].height,
        tables["breakdown"]["assembly_id"].is_in(kept).any(),
        weighs_printers and _is_at_a_site(some) and some["offers"]["kind"].str.starts_with("additive").any(),
    )
    return None if any(ties) else replace(inputs, tables=some)


def needs_history(some: Inputs) -> bool:
    """Whether an estimate could have a say in any of a portfolio's parts."""
    return some.tables["demand"].height > 0 or some.tables["parts"]["demand_per_year"].has_nulls()


def _is_at_a_site(tables: dict[str, pl.DataFrame]) -> bool:
    return tables["part_sites"].height > 0 or tables["demand"]["site_id"].count() > 0

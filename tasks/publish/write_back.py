"""The changed levels, in an ERP's import columns and its own meaning of "minimum"."""

from pathlib import Path

import polars as pl

from ...data.vocabulary import dialects
from ...schemas.inputs import KEY, NO_SITE
from .export import levels_to_keep
from .snapshots import current_folder, read_published
from .spreadsheets import FORMULA, replacing


def write_back(out: Path, erp: str, path: Path) -> list[str]:
    """Write the levels that `set_levels` asks for, and those of parts that have none today. Says what it wrote."""
    folder, dialect = current_folder(out), dialects()[erp]
    every = levels_to_keep(folder).join(read_published(folder, "stock_points").select(*KEY, "max_stock"), on=KEY)
    withheld = every.filter(pl.col("status").is_in(["review", "held"])).select(pl.len()).collect().item()
    levels = every.filter(pl.col("status").is_in(["change", "new"])).sort(KEY).collect()
    is_too_high = (pl.col("stock_level") > pl.col("max_stock")).fill_null(False) & ~pl.col("is_overridden")
    levels, too_high = levels.filter(~is_too_high), levels.filter(is_too_high).height
    minimum, is_stocked = pl.col("reorder_point") + int(dialect.min_means == "below"), pl.col("stock_level") > 0
    values = {
        "part_id": pl.col("part_id"),
        "site_id": pl.col("site_id").replace(NO_SITE, None),
        "minimum": minimum.clip(0),
        "maximum": pl.col("stock_level"),
        "quantity": pl.col("order_qty") * is_stocked,
    }
    columns = [value.alias(dialect.write_back[field]) for field, value in values.items() if field in dialect.write_back]
    fixed = (pl.lit(value).alias(name) for name, value in dialect.write_back.get("values", {}).items())
    # An apostrophe would keep such an id from running in a spreadsheet, but the ERP would then not know it.
    is_formula = pl.any_horizontal(pl.col(KEY).str.contains(FORMULA))
    safe, unsafe = levels.filter(~is_formula), levels.filter(is_formula)
    with replacing(path) as draft:
        safe.select(*columns, *fixed).write_csv(draft)
    lines = [f"Wrote {safe.height:,} changed levels for {dialect.name} to {path}"]
    if withheld:
        lines.append(f"{withheld:,} more are in review or held, and are left out. See `status` in the table levels.")
    if too_high:
        lines.append(f"{too_high:,} more would pass their max_stock, and are left out. The run's warnings say why.")
    if early := safe.filter(minimum < 0, is_stocked).height:
        lines.append(f"{early:,} of them order only once demand is waiting. Their minimum is 0, so they order sooner.")
    for part, site, low, high in unsafe.select(*KEY, minimum.clip(0), "stock_level").iter_rows():
        lines.append(f"Left out, as a spreadsheet would run its name: {part} at {site}, min {low} and max {high}.")
    return lines

"""The list as people read it: a stock point's order and its new levels on one line."""

import polars as pl

from ...schemas.inputs import KEY


def as_lines(actions: pl.DataFrame) -> pl.DataFrame:
    """Some actions, with `sets_levels`. A joint line is the order's, and is new if either is."""
    orders = actions.filter(action="order").select(KEY)
    levels = actions.filter(action="set_levels").join(orders, on=KEY, how="semi")
    joint = levels.select(*KEY, "action", also="reason", since="first_listed").with_columns(action=pl.lit("order"))
    rows = actions.join(levels, on=[*KEY, "action"], how="anti", maintain_order="left")
    rows = rows.join(joint, on=[*KEY, "action"], how="left", maintain_order="left")
    # What both say of the history, or of a decision, is said once.
    repeated = pl.col("reason").str.extract(
        r"( It (?:was used in only|has no use on record).*| (?:Accepted|Rejected)\b.*)"
    )
    first = pl.when(pl.col("also").str.ends_with(repeated)).then(pl.col("reason").str.strip_suffix(repeated))
    return rows.with_columns(
        reason=pl.concat_str(pl.coalesce(first, "reason"), "also", separator=" ", ignore_nulls=True),
        first_listed=pl.max_horizontal("first_listed", "since"),
        sets_levels=pl.col("also").is_not_null() | (pl.col("action") == "set_levels"),
    ).drop("also", "since")

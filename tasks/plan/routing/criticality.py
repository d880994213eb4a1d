"""What a planner's classes of criticality count for."""

from collections.abc import Sequence

import polars as pl

from ...findings import Recorder

_HIGHEST_WEIGHT = 1.5
"""A line of the most critical class counts as this many of the least, or of a part with no class."""
_USUAL = {
    1.0: ("vital", "critical", "very high", "high", "h", "v", "a", "1", "yes", "true", "insurance", "no go", "no-go"),
    0.5: ("essential", "important", "medium", "m", "e", "b", "2", "go if", "go-if"),
    0.0: (
        *("desirable", "normal", "standard", "low", "very low", "non-critical", "non critical", "not critical", "none"),
        *("l", "d", "c", "3", "4", "5", "no", "false", "go"),
    ),
}
_NAMED = 6


def with_criticality_weights(points: pl.DataFrame, order: Sequence[str], findings: Recorder) -> pl.DataFrame:
    """Add `criticality_weight`, `is_vital` and `is_insurance`. `order` replaces the usual words for the classes.

    An insurance spare is kept against a rare stop: it is vital or has a downtime cost, or is installed and never used.
    """
    stated = {name.strip().lower(): 1 - place / max(len(order) - 1, 1) for place, name in enumerate(order)}
    ranks = stated or {name: rank for rank, names in _USUAL.items() for name in names}
    word = pl.col("criticality").str.to_lowercase()
    rank = word.replace_strict(ranks, default=None, return_dtype=pl.Float64)
    classes = points.select(pl.col("criticality").drop_nulls().unique().sort())
    if len(unknown := classes.filter(rank.is_null())["criticality"]):
        names = ", ".join(f'"{name}"' for name in unknown.head(_NAMED)) + ", ..." * (len(unknown) > _NAMED)
        findings.note(
            "parts",
            f"it is not known how critical {names} is, so it counts as least. List all your classes in "
            "criticality_order in sparewise.toml, the most critical first.",
        )
    rank = rank.fill_null(0)
    used = pl.col("demand_per_year") + pl.col("kit_demand_per_year")
    is_idle = (pl.col("installed_base").fill_null(0) > 0) & (used.sum().over("part_id") == 0)
    used = used.sum().over("part_id", pl.coalesce("network_id", "site_id"))
    matters = (rank == 1) | (pl.col("downtime_cost_per_day") > 0) | is_idle
    return points.with_columns(
        criticality_weight=_HIGHEST_WEIGHT**rank,
        is_vital=rank == 1,
        is_insurance=matters & (used < 1) & pl.col("superseded_by").is_null(),
    )

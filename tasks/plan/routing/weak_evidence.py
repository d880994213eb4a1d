"""The stock points whose figures are too few, or too odd, to spend much money on."""

from collections.abc import Mapping

import polars as pl

from ....schemas.inputs import NO_SITE
from ...findings import Recorder, shown

FEW_PERIODS = 2
"""With use in no more periods than this, a level owes more to similar parts than to the part's own history."""
CUT_SHORT = ("short_history", "not_exported")
"""Evidence that cannot show that stock is too much."""
_SHORT_DAYS = 180
_LEAST_BLOCK, _LEAST_BLOCK_SHARE, _BY_CHANCE = 20, 0.1, 1e-9
"""So many parts in a row with no demand row, and so large a share of all, are missing if they are this unlikely."""
_PRICES_APART, _CENTURIES = 50, 200
_TIMES_APART = 100
"""Figures in one unit are seldom this many times each other, and those in two seldom less."""
_YEARS_OF_STOCK = _TURNS_A_YEAR = 500


def with_weak_evidence(
    points: pl.DataFrame, tables: Mapping[str, pl.DataFrame], costly: float, findings: Recorder
) -> pl.DataFrame:
    """Add `weak_evidence`, and the `units_question`. Levels or stock that seem to be in another unit are blanked."""
    rows = points.with_columns(price="usual_price")
    rows = rows.join(tables["terms"].select("part_id", "stock_price"), on="part_id", how="left", maintain_order="left")
    is_missing = pl.col("part_id").is_in(_not_exported(points, tables["demand"], findings).implode())
    gap = pl.when(is_missing).then(pl.lit("not_exported")).otherwise(_gap_in_history())
    rows = _with_odd_figures(rows.with_columns(gap=gap), costly)
    odd = pl.col("odd")
    for name, column in (
        ("levels", "current_max"),
        ("stock", "on_hand"),
        ("use", "demand_per_year"),
        ("price", "stock_value"),
    ):
        problem = pl.format("{} gets no advice. {}", _place(), "units_question")
        findings.warn(rows.filter(odd == name), "parts", column, problem)
    return rows.with_columns(
        pl.when(odd.ne_missing("levels")).then(pl.col("current_min", "current_max")),
        pl.when(odd.ne_missing("stock")).then(pl.col("on_hand", "current_stock")),
        weak_evidence=pl.when(odd.is_not_null()).then(pl.lit("units")).otherwise("gap"),
    ).drop("price", "stock_price", "gap", "odd")


def _gap_in_history() -> pl.Expr:
    """A network's stock serves all its sites, so their histories count together."""
    place = ["part_id", pl.coalesce("network_id", "site_id")]
    has_other_grounds = (pl.col("demand_source").is_in(["stated", "activity"]) & (pl.col("demand_per_year") > 0)) | (
        pl.col("kit_demand_per_year") > 0
    )
    periods, days = pl.col("periods_with_demand").sum().over(place), pl.col("days_on_record").max().over(place)
    return (
        pl.when(has_other_grounds.any().over(place) | days.is_null())
        .then(None)
        .when(days < _SHORT_DAYS)
        .then(pl.lit("short_history"))
        .when(periods == 0)
        .then(pl.lit("no_use"))
        .when(periods <= FEW_PERIODS)
        .then(pl.lit("few_issues"))
    )


def _not_exported(points: pl.DataFrame, demand: pl.DataFrame, findings: Recorder) -> pl.Series:
    """The last parts by number, if an export seems to have reached its limit of rows before them."""
    parts = points.filter(demand_source="history").select(pl.col("part_id").unique())
    parts = parts.with_columns(has_rows=pl.col("part_id").is_in(demand["part_id"].unique().implode()))
    for order in (pl.col("part_id"), pl.col("part_id").str.zfill(40)):
        has_rows = (ordered := parts.sort(order))["has_rows"]
        reached = int(has_rows.arg_true()[-1]) + 1 if has_rows.any() else parts.height
        block, idle = parts.height - reached, (reached - int(has_rows.sum()) + 1) / (reached + 2)
        if block >= max(_LEAST_BLOCK, _LEAST_BLOCK_SHARE * parts.height) and idle**block < _BY_CHANCE:
            findings.note(
                "demand",
                f"none of the {block:,} parts after {ordered['part_id'][reached - 1]} has a row. The export seems to "
                "be cut short, so nothing of theirs is cut or called excess. Export it whole.",
            )
            return ordered["part_id"][reached:]
    return parts["part_id"].clear()


def _with_odd_figures(rows: pl.DataFrame, costly: float) -> pl.DataFrame:
    """`odd` names the one of levels, stock and use that stands far above the others. A guessed rate proves nothing."""
    high, held = pl.col("current_max"), pl.coalesce("on_hand", "current_stock")
    use = (pl.col("demand_per_year") + pl.col("kit_demand_per_year")).sum().over("part_id")
    is_used = (use > 0) & (pl.col("periods_with_demand").ne_missing(0) | (pl.col("demand_source") == "stated"))
    own_use = pl.when(is_used).then("demand_per_year")

    def dwarfs(figure: pl.Expr, times: float, *others: pl.Expr) -> pl.Expr:
        return (figure >= times * pl.max_horizontal(*others, 1)) & (figure * pl.col("price") > costly)

    price, valued = pl.col("price"), pl.col("stock_price")
    a_year = pl.max_horizontal(use, "lump_size")
    odd = (
        pl.when(dwarfs(high, _TIMES_APART, held, a_year), is_used | (held > 0), held.is_not_null())
        .then(pl.lit("levels"))
        .when(dwarfs(high, _YEARS_OF_STOCK, a_year), is_used, held.is_null())
        .then(pl.lit("levels"))
        .when(dwarfs(held, _TIMES_APART, high, a_year), is_used, high > 0)
        .then(pl.lit("stock"))
        .when(dwarfs(held, _YEARS_OF_STOCK, high, a_year), is_used)
        .then(pl.lit("stock"))
        .when(dwarfs(own_use, _TURNS_A_YEAR, high, held), high > 0, held > 0, pl.col("demand_source") == "history")
        .then(pl.lit("use"))
        .when(dwarfs(pl.min_horizontal(high, held), _CENTURIES, a_year), pl.col("periods_with_demand") > FEW_PERIODS)
        .then(pl.lit("use"))
        .when(
            pl.max_horizontal(price / valued, valued / price) >= _PRICES_APART,
            price > 0,
            pl.max_horizontal(price, valued) * held > costly,
        )
        .then(pl.lit("price"))
    )
    figures = pl.concat_str(
        pl.format("a max of {}", shown(high)),
        pl.format("{} in stock", shown(held)),
        pl.format("a use of {} a year", shown(use.round_sig_figs(2))),
        separator=", ",
        ignore_nulls=True,
    )
    prices = pl.format("a price of {}, and stock valued at {} each", shown(price), shown(valued.round_sig_figs(3)))
    question = pl.format(
        "It has {}, which can hardly be in one unit. Correct the unit, or accept its review in decisions.",
        pl.when(odd="price").then(prices).otherwise(figures),
    )
    rows = rows.with_columns(odd=pl.when(pl.col("level_decision").ne_missing("accept")).then(odd))
    return rows.with_columns(units_question=pl.when(pl.col("odd").is_not_null()).then(question))


def _place() -> pl.Expr:
    site = pl.when(pl.col("site_id") != NO_SITE).then("site_id")
    return pl.concat_str("part_id", site, separator=" at ", ignore_nulls=True)

"""Common sense before advice: what is costly and rests on weak evidence becomes a question."""

import polars as pl

from ...models.core.discounting import DAYS_PER_MONTH, DAYS_PER_YEAR
from ...schemas.inputs import KEY
from ..findings import shown
from ..plan.routing.weak_evidence import CUT_SHORT
from .policies import new_levels
from .sentences import money

_FEWEST_STOCKED = 20
"""From so many stock points with stock, no one action is believed to be worth more than all of it."""
_ACTION, _EVIDENCE, _VALUE = pl.col("action"), pl.col("weak_evidence"), pl.col("value")
_IS_UNTESTED_INSURANCE = pl.col("is_insurance") & ((pl.col("demand_per_year") == 0) | _EVIDENCE.eq_missing("no_use"))
_KINDS = ("set_levels", "order", "cancel", "excess")
_OF_PLANS = (
    *("weak_evidence", "is_insurance", "is_vital", "demand_per_year", "demand_source", "periods_with_demand"),
    *("days_on_record", "stock_level", "current_max", "min_stock", "pinned_level", "superseded_by", "on_hand"),
    *("lead_time_days", "downtime_cost_per_day", "holding_rate_per_year", "price_today", "last_day"),
    *("keep_one_from_demand_per_year", "position", "idle_elsewhere"),
)


def store_value(plans: pl.DataFrame) -> float:
    """The value of all stock on the shelves; infinite where too little is known of it."""
    values = plans.filter(pl.col("on_hand") > 0).select(pl.col("on_hand") * pl.col("price_today")).to_series()
    return float(values.sort().sum()) if len(values) >= max(_FEWEST_STOCKED, plans.height / 2) else float("inf")


def in_question(actions: pl.DataFrame, plans: pl.DataFrame, costly: float, whole_store: float) -> pl.DataFrame:
    """Some actions with `is_doubtful`. What an override, a `min_stock` or a supersession asks for never is."""
    rows = actions.join(plans.select(*KEY, *_OF_PLANS), on=KEY, how="left", maintain_order="left")
    level, is_raise = pl.col("stock_level"), (_ACTION == "order") | pl.col("is_raise").fill_null(False)
    is_asked_for = (
        pl.col("is_required").fill_null(False)
        | pl.col("pinned_level").is_not_null()
        | pl.col("superseded_by").is_not_null()
        | (is_raise & (level <= pl.col("min_stock").fill_null(0)) & pl.col("last_day").is_null())
    )
    # An order for planned work rests on the plan.
    is_asked_for |= (
        ((pl.col("quantity") - pl.col("reserved")) * pl.col("price_today") <= costly)
        .and_(pl.col("reserved") > 0)
        .fill_null(False)
    )
    is_weak = _EVIDENCE.is_not_null() | _VALUE.gt(whole_store)
    gives_up_insurance = _IS_UNTESTED_INSURANCE & ~is_raise & ((level == 0) | _VALUE.gt(costly))
    is_doubtful = _ACTION.is_in(_KINDS) & ~is_asked_for & ((is_weak & _VALUE.gt(costly + 1e-6)) | gives_up_insurance)
    return rows.select(*actions.columns, is_doubtful=is_doubtful.fill_null(False))


def proposals(plans: pl.DataFrame) -> pl.DataFrame:
    """As `set_levels`: the changes that the plan has held back, for weak evidence or as they are rejected."""
    rows = plans.drop_nulls("proposed_level").filter(~pl.col("is_switch"))
    rows = rows.with_columns(stock_level="proposed_level", reorder_point="proposed_reorder_point")
    more = (pl.col("stock_level") - pl.col("current_max")) * pl.col("price_today")
    return rows.select(
        *KEY,
        action=pl.lit("set_levels"),
        quantity=pl.col("stock_level").cast(pl.Float64),
        value=more.abs(),
        at_stake=0.0,
        reason=new_levels(),
        is_raise=more > 0,
        is_doubtful=True,
    )


def reviews(doubtful: pl.DataFrame, plans: pl.DataFrame, currency: str | None) -> pl.DataFrame:
    """One for each stock point with doubtful actions, and one for each whose units are in doubt."""
    quantity, amount = shown(pl.col("quantity")), money(_VALUE, currency)
    more_or_less = pl.when("is_raise").then(pl.lit("more")).otherwise(pl.lit("less"))
    refills = pl.when(pl.col("stock_level") <= pl.col("current_max"), pl.col("last_day").is_null())
    purpose = pl.coalesce(refills.then(pl.lit(", to refill your max")), pl.format(" by {}", "last_day"), pl.lit(""))
    question = (
        pl.when(action="order")
        .then(
            pl.format(
                "Order {} for {}{}? It has {}.{}",
                quantity,
                amount,
                purpose,
                shown(pl.col("position")),
                "idle_elsewhere",
            )
        )
        .when(action="cancel")
        .then(pl.format("Cancel {} on order, worth {}?", quantity, amount))
        .when(action="excess")
        .then(pl.format("Give up {} in stock, worth {}?", quantity, amount))
        .otherwise(
            pl.format("{}, for {} {} stock?", pl.col("reason").str.extract(r"^(.*?)\.(?: |$)"), amount, more_or_less)
        )
    )
    rows = doubtful.join(plans.select(*KEY, *_OF_PLANS), on=KEY).sort(*KEY, _ACTION.cast(pl.Enum(_KINDS)), "reason")
    rows = rows.group_by(KEY, maintain_order=True).agg(
        pl.col("quantity", "supplier", *_OF_PLANS).first(),
        _VALUE.max(),
        questions=question.str.join(" "),
        adds=((_ACTION == "order") | pl.col("is_raise").fill_null(False)).any(),
    )
    reason = pl.concat_str(
        "questions", _grounds(), _what_to_ask(), _insurance(currency), separator=" ", ignore_nulls=True
    )
    is_urgent = pl.col("adds") & pl.col("is_vital") & (pl.col("on_hand") <= 0)
    found = rows.select(*KEY, "quantity", "supplier", _VALUE, at_stake=_VALUE, reason=reason, is_urgent=is_urgent)
    odd = plans.drop_nulls("units_question").select(*KEY, at_stake=0.0, reason="units_question", is_urgent=False)
    return pl.concat([found, odd], how="diagonal").with_columns(action=pl.lit("review"))


def _grounds() -> pl.Expr:
    months, periods = shown((pl.col("days_on_record") / DAYS_PER_MONTH).round().clip(1)), pl.col("periods_with_demand")
    times = pl.when(periods == 1).then(pl.lit("one period")).otherwise(pl.lit("two periods"))
    of_history = (
        pl.when(weak_evidence="short_history")
        .then(pl.format("Its history covers only about {} months.", months))
        .when(weak_evidence="not_exported")
        .then(pl.lit("The demand export seems to stop short of this part."))
        .when(weak_evidence="no_use")
        .then(pl.format("It has no use in {} months on record, so its rate is a guess.", months))
        .when(weak_evidence="few_issues")
        .then(pl.format("It was used in only {}, in {} months on record.", times, months))
    )
    return (
        pl.when(_EVIDENCE.is_not_null())
        .then(pl.coalesce(of_history, pl.lit("Its network has little use on record.")))
        .when(_IS_UNTESTED_INSURANCE)
        .then(pl.lit("Its stated demand is 0, and it seems to be an insurance spare."))
        .otherwise(pl.lit("That is more than all the stock on hand is worth."))
    )


def _what_to_ask() -> pl.Expr:
    return (
        pl.when(_EVIDENCE.is_in(CUT_SHORT))
        .then(pl.lit("Export more of the history, or state its demand_per_year."))
        .when(_EVIDENCE.is_null() & ~_IS_UNTESTED_INSURANCE)
        .then(pl.lit("Check its unit and its price."))
        .when("adds")
        .then(pl.lit("Ask whether it will be needed again, and how many a job takes."))
        .otherwise(pl.lit("Ask whether its equipment is still in service, and how many one repair takes."))
    )


def _insurance(currency: str | None) -> pl.Expr:
    """A rare failure stops work for a lead time without a spare, so one pays once that costs more than holding it."""
    holding, lead = pl.col("holding_rate_per_year") * pl.col("price_today"), pl.col("lead_time_days")
    downtime = pl.col("downtime_cost_per_day")
    years = pl.coalesce(1 / pl.col("keep_one_from_demand_per_year"), lead * downtime / holding)
    interval = (
        pl.when(years >= 2)
        .then(pl.format("{} years", money(years.round_sig_figs(2), None)))
        .otherwise(pl.format("{} days", money((years * DAYS_PER_YEAR).round_sig_figs(2), None)))
    )
    return (
        pl.when(~pl.col("is_insurance") | (lead * holding == 0))
        .then(None)
        .when(downtime > 0)
        .then(pl.format("One spare pays if the part fails at least once in {}.", interval))
        .otherwise(
            pl.format(
                "At one failure in 10 years, one spare pays if a day without it costs over {}.",
                money((10 * holding / lead).ceil(), currency),
            )
        )
    )

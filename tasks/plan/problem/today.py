"""Today's min and max, under the same model as the recommendations."""

from typing import NamedTuple

import numpy as np
import polars as pl

from ....models.core.arrays import Floats, Ints, Records, ranges
from .adapter import Adapter
from .build import without_price_break
from .costs import row_development
from .records import PRICE, RUSH, SUPPLY, Problem, options_of, terms_of, with_coupling


class Today(NamedTuple):
    """The baseline `option` of each decision that has levels today. Then, per stock point of those: its figures."""

    option: Ints
    point: Ints
    plans: Records
    annual_cost: Floats
    investment: Floats


def evaluate_today(model: Adapter, problem: Problem) -> Today:
    """A network has levels if any of its sites has; the others then keep none."""
    options, first = problem.options, problem.decisions.first_point
    high, low = (problem.points.numbers(name, np.nan) for name in ("current_max", "current_min"))
    has_levels = np.logical_or.reduceat(~np.isnan(high), first[:-1])
    option = np.flatnonzero(options.is_baseline & has_levels[options.decision])
    option = at_todays_breaks(model, problem, option, high - low)
    decision = options.decision[option]
    owner, point = ranges(first[decision], np.diff(first)[decision])
    level = np.ceil(np.nan_to_num(high[point])).astype(np.int64)
    reorder_point = np.minimum(np.floor(np.nan_to_num(low[point])).astype(np.int64), level - 1)
    plans = model.at_levels(problem, terms_of(problem, option), level, reorder_point)
    cost = plans.annual_cost + row_development(problem)[np.isin(options.row_option, option)]
    return Today(option, point, plans, cost, np.nan_to_num(high[point]) * options.figures[option[owner], SUPPLY, PRICE])


def at_todays_breaks(model: Adapter, problem: Problem, option: Ints, lot: Floats) -> Ints:
    """Some baselines, each at the best price break that today's orders are large enough for."""
    options, offers = problem.options, problem.offers
    if not model.traits.orders_batches or not (offers.numbers("from_qty") > 1).any():
        return option
    place, other = options_of(problem, options.decision[option])
    offer = offers.rows.select(without_price_break(pl.col("offer_id")).rank("dense")).to_series().to_numpy()
    policy, supply = options.rows["policy"].to_numpy(), options.slots[:, SUPPLY]
    is_alike = (offer[supply[other]] == offer[supply[option[place]]]) & (policy[other] == policy[option[place]])
    is_alike &= options.slots[other, RUSH] == options.slots[option[place], RUSH]
    smallest = np.fmin.reduceat(lot, problem.decisions.first_point[:-1])[options.decision[other]]
    fits = (other == option[place]) | (is_alike & (offers.numbers("from_qty")[supply[other]] <= smallest))
    order = np.lexsort((np.where(fits, options.figures[other, SUPPLY, PRICE], np.inf), place))
    return other[order][np.searchsorted(place, np.arange(len(option)))]


def by_units_and_lines(model: Adapter, problem: Problem, plans: Records) -> tuple[Floats, Floats]:
    """Plans' service by both measures. Where demand comes one at a time they are the same."""
    if model.traits.demand == "compound" and problem.method == "exact":
        return plans.unit_service_level, plans.line_service_level
    return plans.service_level, plans.service_level


def today_columns(model: Adapter, problem: Problem) -> dict[str, Floats]:
    """The columns of `recommendations`, per stock point."""
    names = ("today_service_level", "today_line_service_level", "today_annual_cost", "today_investment")
    columns = np.full((len(names), len(problem.points)), np.nan)
    if problem.points.rows["current_max"].count():
        problem = with_coupling(problem, shadow_price=np.zeros(len(problem.decisions)))
        today = evaluate_today(model, problem)
        figures = np.array([*by_units_and_lines(model, problem, today.plans), today.annual_cost, today.investment])
        figures[:2, np.isnan(today.annual_cost)] = np.nan
        columns[:, today.point] = figures
    return dict(zip(names, columns, strict=True))

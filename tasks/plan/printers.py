"""The printers step: which sites get one, and which parts get its hours.

It comes before the parts are solved, and leaves its answer on their stock points. So parts that share a printer can
still be solved apart, and again only if that answer changes.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import polars as pl

from ...models.knapsack import cheapest_within
from ...schemas.inputs import KEY, NO_SITE
from ...schemas.published import PRINTER_SITES
from ...schemas.settings import Planning
from .adapter import Adapter
from .costing import development
from .coupling import groups, with_their_groups
from .evaluate import steered_problems
from .printing import printing_of, prints_at_all
from .problem import Problem, TooLarge, revised, terms_of
from .routed import Routed

_ALL_TRIED = 4
"""Up to this many printers in a network, every set is tried. With more, the worst are dropped in turn."""
_MISSING_A_TARGET = 1e3
"""An option that misses its target counts as this many times all the network's costs and printers."""
_IS_ADDITIVE = pl.col("kind").str.starts_with("additive")
_PLACE = ["part_id", "place"]
_OPTION_ROWS = pl.Schema(
    [(name, pl.String()) for name in (*KEY, "model", "place")]
    + [("option", pl.Int64()), *((name, pl.Float64()) for name in ("cost", "missing", "units", "hours"))]
)


class Equipped(NamedTuple):
    """The stock points with their printers, and the table `printer_sites`."""

    routed: Routed
    sites: pl.DataFrame


class _Outcome(NamedTuple):
    """Under one set of printers: the yearly cost, the chosen options' rows, and whether hours ran short."""

    cost: float
    bought: frozenset[str]
    chosen: pl.DataFrame
    is_short: bool


def equip(routed: Routed, sites: pl.DataFrame, settings: Planning) -> Equipped:
    """Decide each network's printers together with what is printed."""
    price = pl.when("has_printer").then(0.0).otherwise(pl.col("printer_cost_per_year").fill_null(0))
    sites = sites.with_columns(price=price).filter((price > 0) | pl.col("printer_hours_per_year").is_not_null())
    printable = routed.offers.filter(_IS_ADDITIVE)
    points = routed.points.join(sites, on="site_id", how="semi").join(printable, on="part_id", how="semi")
    if not points.height:
        return Equipped(routed, PRINTER_SITES.empty())
    sites = sites.join(points, on="site_id", how="semi").sort("site_id")
    problems = _problems(routed, points["part_id"], settings)
    outcomes = [_Search(problems, sites.filter(pl.col("site_id").is_in(some))).best() for some in _networks(points)]
    bought = pl.col("site_id").is_in([site for each in outcomes for site in each.bought])
    chosen = pl.concat(each.chosen.with_columns(is_short=each.is_short) for each in outcomes)
    used = chosen.group_by("site_id").agg(hours_used=pl.col("hours").sum().round(6))
    table = sites.join(used, on="site_id", how="left").with_columns(
        decision=pl.when(pl.col("price") == 0)
        .then(pl.lit("keep"))
        .when(bought)
        .then(pl.lit("buy"))
        .otherwise(pl.lit("none")),
        printer_cost_per_year=pl.col("price") * bought,
    )
    limited = pl.col("site_id").is_in(sites.drop_nulls("printer_hours_per_year")["site_id"].implode())
    shares = chosen.filter("is_short", limited).select(*KEY, print_hours_allowed=pl.col("hours").round(9) * (1 + 1e-6))
    without = pl.col("site_id").is_in(table.filter(decision="none")["site_id"].implode())
    may_print = pl.col("part_id").is_in(printable["part_id"].implode())
    points = routed.points.with_columns(has_printer=pl.when(without & may_print).then(False)).update(shares, on=KEY)
    return Equipped(routed._replace(points=points), PRINTER_SITES.conform(table))


def within_reach_of(parts: pl.Series, routed: Routed) -> pl.Series:
    """The parts that a change to some could move: their groups and, if those print at a site, all that may print."""
    grouped = groups(routed)
    sited = routed.points.filter(pl.col("site_id") != NO_SITE)
    printable = routed.offers.filter(_IS_ADDITIVE).join(sited, on="part_id", how="semi")["part_id"]
    near = with_their_groups(parts, grouped)
    return with_their_groups(pl.concat([near, printable]), grouped) if near.is_in(printable.implode()).any() else near


def _problems(routed: Routed, parts: pl.Series, settings: Planning) -> dict[Adapter, Problem]:
    """With the prices that their fleets and assemblies put on downtime. What is too large is rejected later."""
    among = with_their_groups(parts, groups(routed))
    while True:
        try:
            return steered_problems(routed.only(among), settings)
        except TooLarge as error:
            among = among.filter(~among.is_in(error.parts))


def _networks(points: pl.DataFrame) -> list[list[str]]:
    """The sites that are decided together: a site goes with its depot if any part's network has it."""
    depot = pl.col("network_id").filter(pl.col("network_id") != pl.col("site_id")).first()
    places = points.group_by("site_id").agg(depot=depot).with_columns(pl.col("depot").fill_null(pl.col("site_id")))
    return places.sort("depot", "site_id").group_by("depot", maintain_order=True).agg("site_id")["site_id"].to_list()


class _Search:
    """One network's search."""

    def __init__(self, problems: dict[Adapter, Problem], sites: pl.DataFrame) -> None:
        self.problems, self.sites = problems, sites
        self.prices = dict(sites.filter(pl.col("price") > 0).select("site_id", "price").iter_rows())
        self.plain = self._options(frozenset(), printing=False)

    def best(self) -> _Outcome:
        every = list(self.prices)
        if len(every) <= _ALL_TRIED:
            sets = (frozenset(some) for size in range(len(every) + 1) for some in combinations(every, size))
            return min(map(self._outcome, sets), key=lambda outcome: outcome.cost)
        best = self._outcome(frozenset(every))
        for site in sorted(every, key=lambda site: self._outcome(frozenset(every) - {site}).cost):
            best = min(self._outcome(best.bought - {site}), best, key=lambda outcome: outcome.cost)
        alone = (self._outcome(frozenset(some)) for some in ([], *([site] for site in every)))
        return min(*alone, best, key=lambda outcome: outcome.cost)

    def _outcome(self, bought: frozenset[str]) -> _Outcome:
        lacking = frozenset(self.prices) - bought
        rows = pl.concat([self.plain, self._options(lacking, printing=True)])
        needs_more = ((pl.col("units") > 0) & pl.col("site_id").is_in(list(lacking))).any().over("model", "option")
        scale = _MISSING_A_TARGET * (1 + sum(self.prices.values()) + float(self.plain["cost"].abs().sum()))
        rows = rows.with_columns(pl.col("cost") + scale * (pl.col("missing") + 10 * needs_more))
        rows = rows.sort(*_PLACE, "option", maintain_order=True).with_columns(
            item=pl.struct("model", "option").rle_id()
        )
        items = rows.unique("item", keep="first", maintain_order=True)
        limits = self.sites.drop_nulls("printer_hours_per_year").with_row_index("limit")
        uses = rows.join(limits, on="site_id").filter(pl.col("hours") > 0)
        picked, is_short = cheapest_within(
            items.select(pl.struct(_PLACE).rle_id()).to_series().to_numpy().astype(np.int64),
            items["cost"].to_numpy(),
            (uses["hours"].to_numpy(), (uses["limit"].to_numpy(), uses["item"].to_numpy())),
            limits["printer_hours_per_year"].to_numpy(),
        )
        cost = float(items["cost"].gather(picked).sum()) + sum(self.prices[site] for site in sorted(bought))
        return _Outcome(cost, bought, rows.filter(pl.col("item").is_in(picked.tolist())), is_short)

    def _options(self, lacking: frozenset[str], printing: bool) -> pl.DataFrame:
        """A row for each stock point of the options that print, or of the others. `cost` is the whole option's."""
        frames = [pl.DataFrame(schema=_OPTION_ROWS)]
        for model, problem in self.problems.items():
            places, first = problem.points.rows["site_id"], problem.decisions.first_point[:-1]
            here = np.logical_or.reduceat(places.is_in(self.sites["site_id"].implode()).to_numpy(), first)
            here &= np.logical_or.reduceat(prints_at_all(problem), problem.options.first[:-1])
            wanted = here[problem.options.decision] & np.isfinite(problem.steering.handicap)
            if not len(option := np.flatnonzero(wanted & (prints_at_all(problem) == printing))):
                continue
            problem = revised(problem, has_printer=~places.is_in(list(lacking)).to_numpy())
            plans, owner, point, units, hours = printing_of(model, problem, option)
            figures = {
                "option": option[owner],
                "cost": (plans.annual_cost + development(problem, terms_of(problem, option)))[owner],
                "missing": np.where(plans.feasible, 0, 2 - plans.service_level)[owner],
                "units": units,
                "hours": hours,
            }
            rows = problem.points.rows.select(*KEY, "model", place=pl.coalesce("network_id", "site_id"))[point]
            frames.append(rows.with_columns(**figures).filter(pl.col("cost").is_finite()))
        return pl.concat(frames)

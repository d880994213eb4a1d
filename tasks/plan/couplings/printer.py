"""Printers: which sites get one, and which parts get its hours.

That is decided before the parts are solved, and left on their stock points as `has_printer` and `print_hours_allowed`.
So parts that share a printer can still be solved apart, and again only if the decision changes.
"""

from functools import cached_property, partial

import numpy as np
import polars as pl

from ....schemas.inputs import KEY
from ....schemas.published import PRINTER_SITES
from ....schemas.settings import Planning
from ...findings import Recorder
from ...workers import Workers
from ..adapters.chosen import chosen_options
from ..problem.records import points_of
from ..problem.routed import Routed
from .interface import Account, Build, Coupling, Problems
from .printer_search import best_printers
from .printing import hours_each, within_printers

_ROUNDING = 1 + 1e-6
_NO_USE = pl.DataFrame(schema={"site_id": pl.String, "units": pl.Float64, "hours": pl.Float64})


class Printers(Coupling):
    """The parts that could be printed at a site whose printer has a cost or a limit."""

    name = "printer"
    is_solved_together = False
    leaves_out = {"kit": "its site's printer is weighed as if it were stocked alone, without what kit {} adds."}

    @cached_property
    def _sites(self) -> pl.DataFrame:
        """The sites with such a printer, and its `price`: 0 where it is there already."""
        price = pl.when("has_printer").then(0.0).otherwise(pl.col("printer_cost_per_year").fill_null(0))
        is_weighed = (price > 0) | pl.col("printer_hours_per_year").is_not_null()
        return self.routed.sites.with_columns(price=price).filter(is_weighed).sort("site_id")

    @cached_property
    def _points(self) -> pl.DataFrame:
        printable = self.routed.offers.select("part_id", "kind").filter(pl.col("kind").str.starts_with("additive"))
        points = self.routed.points.select(*KEY, "network_id")
        return points.join(self._sites, on="site_id", how="semi").join(printable, on="part_id", how="semi")

    def links(self) -> pl.DataFrame:
        return pl.concat(self._points.select("part_id", link=name) for name in ("site_id", "network_id")).drop_nulls()

    def decide(self, build: Build, workers: Workers) -> Routed:
        if not self._points.height:
            return self.routed
        problems, sites = build(self._points["part_id"]), self._sites.join(self._points, on="site_id", how="semi")
        outcomes = [
            best_printers(problems, sites.filter(pl.col("site_id").is_in(some)).sort("site_id"), workers)
            for some in _networks(self._points)
        ]
        bought = pl.col("site_id").is_in([site for each in outcomes for site in each.bought])
        chosen = pl.concat(each.chosen.with_columns(is_short=each.is_short) for each in outcomes)
        limited = pl.col("site_id").is_in(sites.drop_nulls("printer_hours_per_year")["site_id"].implode())
        shares = chosen.filter("is_short", limited).select(
            *KEY, print_hours_allowed=pl.col("hours").round(9) * _ROUNDING
        )
        without = self._points.join(sites.filter(pl.col("price") > 0, ~bought), on="site_id", how="semi")
        points = self.routed.points.update(without.select(*KEY, has_printer=False), on=KEY).update(shares, on=KEY)
        return self.routed._replace(points=points)

    def before_solve(self, problems: Problems) -> Problems:
        return {model: within_printers(model, problem) for model, problem in problems.items()}

    def account(self, recommendations: pl.DataFrame, workers: Workers, findings: Recorder) -> Account:
        """A printer is paid for if the final plans use it, whatever was decided before they were made."""
        printing = recommendations.filter(action="print").join(self._points, on="part_id", how="semi")
        parts = printing.select(pl.col("part_id").unique().sort())
        parts = parts.with_columns(batch=pl.int_range(pl.len()) // workers.chunk_parts)
        theirs = recommendations.join(parts, on="part_id", how="semi")
        pieces = ((some, theirs.join(some.points, on="part_id", how="semi")) for some in self.routed.split(parts))
        use = pl.concat([_NO_USE, *workers.map(partial(_use, self.settings), pieces)])
        used = use.group_by("site_id").agg(pl.col("units").sum(), hours_used=pl.col("hours").sort().sum().round(6))
        sites = self._sites.join(self._points, on="site_id", how="semi").join(used, on="site_id", how="left")
        is_used = pl.col("units").fill_null(0) > 0
        table = sites.sort("site_id").with_columns(
            pl.col("hours_used").fill_null(0),
            decision=pl.when(pl.col("price") == 0)
            .then(pl.lit("keep"))
            .when(is_used)
            .then(pl.lit("buy"))
            .otherwise(pl.lit("none")),
            printer_cost_per_year=pl.col("price") * is_used,
        )
        problem = pl.format(
            "{} needs {} hours, for parts that can only be printed, or whose override, fleet, kit or budget has them "
            "printed. Add hours, or override some of them to another offer.",
            *("site_id", pl.col("hours_used").ceil().cast(pl.Int64)),
        )
        overrun = table.filter(pl.col("hours_used") > pl.col("printer_hours_per_year") * _ROUNDING)
        findings.warn(overrun, "sites", "printer_hours_per_year", problem)
        return Account({"printer_sites": PRINTER_SITES.conform(table)}, float(table["printer_cost_per_year"].sum()))


def _use(settings: Planning, piece: tuple[Routed, pl.DataFrame]) -> pl.DataFrame:
    """The `units` and `hours` a year that some parts' recommendations print at each of their sites."""
    frames = []
    for model, problem, terms, rows in chosen_options(*piece, settings):
        units = model.prints_as_recommended(problem, terms, rows)
        hours = units * hours_each(problem, terms.option)[points_of(problem, terms.option)[0]]
        frames.append(rows.select("site_id").with_columns(units=np.array(units), hours=hours))
    return pl.concat(frames)


def _networks(points: pl.DataFrame) -> list[list[str]]:
    """The sites that are decided together: a site goes with its depot if any part's network has it."""
    depot = pl.col("network_id").filter(pl.col("network_id") != pl.col("site_id")).first()
    places = points.group_by("site_id").agg(depot=depot).with_columns(pl.col("depot").fill_null(pl.col("site_id")))
    return places.sort("depot", "site_id").group_by("depot", maintain_order=True).agg("site_id")["site_id"].to_list()

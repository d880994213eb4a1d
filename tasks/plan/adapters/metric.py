"""The network model's options, and each network's own curve of backorders against investment."""

from functools import cached_property

import numpy as np
import polars as pl

from ....models import limits, metric
from ....models.arrays import Floats, Ints, Records
from ....models.frontier import lower_hulls
from ....models.metric.curve import backorder_curve
from ....models.metric.network import movement_class
from ....schemas.results import OWNER
from ..problem import LEAD, PRICE, PRINT, REPAIR, SUPPLY, Problem, Solution, Terms, ranges

_PROBE_LOAD = 5_000


class Metric(Problem):
    """Repairables in a depot-and-bases network, which may be a single site."""

    name = "metric"
    why = "it is repairable, in a network or with no exchange offer"
    limit = (
        f"it would have over {limits.UNITS_IN_REPAIR:,} units in repair and transit, or too many for so many sites. "
        "Check its demand and repair times."
    )
    varies = {(slot, parameter) for slot in (SUPPLY, REPAIR, PRINT) for parameter in (PRICE, LEAD)}
    main_slots = ("print", "repair")

    def list_options(self) -> list[pl.DataFrame]:
        kinds = {"supply": ("conventional",), "repair": ("repair",)}
        options = [self.combine("no_am", "repair", True, **kinds)]
        options += [self.combine(name, "print", False, print=("additive",), **kinds) for name in metric.SCENARIOS[1:]]
        has_bases = pl.col("decision").is_in(np.flatnonzero(np.diff(self.first_point) > 1).tolist())
        return options[:2] + [each.filter(has_bases) for each in options[2:]]

    @cached_property
    def _scenario(self) -> Ints:
        return self.options["policy"].replace_strict(metric.SCENARIOS, range(4)).to_numpy()

    @cached_property
    def _sites(self) -> dict[str, Floats]:
        names = (
            "demand_per_year",
            "kit_demand_per_year",
            "repair_share",
            "repair_days",
            "am_repair_days",
            "ship_days",
            "max_stock",
        )
        sites = {name: self.points[name].cast(pl.Float64).to_numpy() for name in names}
        total, count = self.demand[self.point_decision], np.diff(self.first_point)[self.point_decision]
        share = np.where(total > 0, sites["demand_per_year"] / np.maximum(total, 1e-300), 1 / count)
        return sites | {"share": share, "max_stock": np.nan_to_num(sites["max_stock"], nan=np.inf)}

    def networks(self, terms: Terms) -> metric.Networks:
        """The model's input."""
        decision, sites, offers = self.decision[terms.option], self._sites, terms.offers
        count = np.diff(self.first_point)[decision]
        owner, point = ranges(self.first_point[decision], count)

        def days(name: str, slot: int) -> Floats:
            return np.where(np.isnan(sites[name][point]), offers[owner, slot, LEAD], sites[name][point])

        return metric.networks(
            site_count=count,
            demand_per_year=terms.demand[owner] * sites["share"][point] + sites["kit_demand_per_year"][point],
            repair_share=sites["repair_share"][point],
            repair_days=days("repair_days", REPAIR),
            am_repair_days=days("am_repair_days", PRINT),
            ship_days=np.nan_to_num(sites["ship_days"][point]),
            max_stock=sites["max_stock"][point],
            scenario=self._scenario[terms.option],
            unit_price=offers[:, SUPPLY, PRICE],
            purchase_days=offers[:, SUPPLY, LEAD],
            repair_price=offers[:, REPAIR, PRICE],
            am_price=offers[:, PRINT, PRICE],
            annuity_years=self.years[decision],
            **self.of_parts(
                terms.option, "am_share", "holding_rate_per_year", "downtime_cost_per_day", "service_target"
            ),
        )

    def _plans(self, terms: Terms, probing: bool = False) -> metric.NetworkPlans:
        networks = self.networks(terms)
        if probing:
            load = networks.parts.depot_pipeline + np.add.reduceat(networks.sites.pipeline, networks.first[:-1])
            networks.parts.depot_pipeline[load > _PROBE_LOAD] = 1e12
        if self.method != "published":
            return metric.solve(networks, self.method)
        from ....models.metric import published

        return published.solve(networks)

    def solve(self, terms: Terms, probing: bool = False) -> Records:
        return self._plans(terms, probing).total

    def unit_holding(self, terms: Terms) -> Floats:
        return super().unit_holding(terms) + terms.offers[:, SUPPLY, PRICE] / self.years[self.decision[terms.option]]

    def price_slope(self, slot: int) -> Floats | None:
        if slot == SUPPLY:
            return None
        networks = self.networks(self.terms())
        return np.add.reduceat(networks.sites["repairs" if slot == REPAIR else "prints"], networks.first[:-1])

    def service_at(self, terms: Terms, solution: Solution) -> Floats:
        if self.method == "published":  # Its pooled stock stands at no site, so there is no policy to hold fixed.
            return np.full(len(terms.option), np.nan)
        count = np.diff(self.first_point)[self.decision[terms.option]]
        rows = ranges(np.searchsorted(self.row_option, terms.option), count)[1]
        plans = metric.evaluate(self.networks(terms), solution.rows.stock_level[rows], self.method).total
        return np.where(np.isnan(plans.annual_cost), np.nan, plans.service_level)

    def decide(self) -> Solution:
        solution = self.solution(*self._plans(self.terms()))
        solution.columns["movement_class"] = movement_class(self.demand)[self.point_decision]
        solution.tables["network_steps"] = self._steps(solution.chosen)
        return solution

    def _steps(self, chosen: Ints) -> pl.DataFrame:
        """The efficient points of each network under its chosen scenario, with the sites that each one changes."""
        networks, method = self.networks(self.terms(chosen)), self.method.replace("published", "exact")
        prices, pieces = self.figures[self.slots[chosen, SUPPLY], PRICE], []
        for decision, price in enumerate(prices):
            backorders, stock = backorder_curve(networks, decision, method)
            units = np.arange(len(backorders), dtype=np.float64)
            hull = lower_hulls(np.zeros(len(units), np.int64), units, backorders)
            step, site = np.nonzero(np.diff(stock[hull], axis=0, prepend=-1))
            spent, added = price * np.diff(units[hull], prepend=0), np.diff(backorders[hull], prepend=0)
            point = self.first_point[decision] + site
            pieces.append(np.column_stack([point, step, stock[hull[step], site], spent[step], added[step]]))
        point, step, level, spent, added = np.concatenate(pieces).T
        point, options = point.astype(np.int64), self.options[chosen[self.point_decision[point.astype(np.int64)]]]
        leads = (np.diff(step, prepend=-1) != 0) | (np.diff(self.point_decision[point], prepend=-1) != 0)
        return self.points.select("part_id", "network_id", "site_id")[point].with_columns(
            self.offers["offer_id"].gather(options["main"]),
            options["policy"],
            pl.col("part_id").alias(OWNER),
            step=step,
            stock_level=level,
            added_investment=spent * leads,
            added_backorders=added * leads,
            price=np.where(step > 0, spent / np.maximum(-added, 1e-300), 0),
        )

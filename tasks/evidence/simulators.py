"""One replication of a published decision, with the simulator for its model. Each gives a yearly cost and a service."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from ...models.simulation.consumables import Occurrences, simulate_shelf
from ...models.simulation.network import Network, simulate_network
from ...models.simulation.remote_site import simulate_site
from ...models.simulation.repairables import simulate_pool

_SLOTS = ("supply", "repair", "print", "rush")
_PRINTED = {"no_am": (0, 0, 0), "central_am": (1, 1, 0), "local_am": (1, 0, 1), "hybrid_am": (1, 1, 1)}

Row = dict[str, Any]


class Decision:
    """One recommendation, or a network's, with its inputs and offers."""

    def __init__(self, sites: list[Row], offers: dict[tuple[str, str], Row], discount: float) -> None:
        self.sites, self.row, self.discount = sites, sites[0], discount
        used = {slot: offers.get((self.row["part_id"], self.row[f"{slot}_offer_id"])) for slot in _SLOTS}
        none = {"unit_price": 0.0, "lead_time_days": 0.0, "order_cost": 0.0, "life_ratio": 1.0}
        self.supply, self.repair, self.printer, self.rush = (offer or none for offer in used.values())
        horizon = self.row["horizon_years"]
        self.years = (1 - math.exp(-discount * horizon)) / discount if discount else horizon
        self.development = sum(offer["development_due"] for offer in used.values() if offer) / self.years
        self.development *= self.row["network_id"] in (None, self.row["site_id"])
        self.rates = np.array([site["demand_per_year"] + site["kit_demand_per_year"] for site in sites])
        self.holding = self.supply["unit_price"] * self.row["holding_rate_per_year"]

    def consumable(self, rng: Generator) -> tuple[float, float]:
        row, supply, fast = self.row, self.supply, self.row["policy"] == "fast_resupply"
        review = row["review_days"] or 0.0
        review = min(review, supply["lead_time_days"]) if row["action"] == "print" else review
        factor = row["window_factor"] or 1.0
        lead, review = supply["lead_time_days"] * factor, review * factor
        growth = row["dispersion_growth_per_day"] * (lead + review) / supply["life_ratio"]
        is_compound = row.get("lump_size") and not fast and not row["kit_demand_per_year"]
        names = ("lump_size", "lump_variance", "least_lump", "size_doubt", "rate_doubt")
        shelf = simulate_shelf(
            rng,
            demand_per_year=self.rates[0] / supply["life_ratio"],
            dispersion=1 + (row["dispersion"] - 1 + growth) * row["demand_per_year"] / self.rates[0],
            occurrences=Occurrences(*(row[name] for name in names)) if is_compound else None,
            lead_days=lead,
            lead_sd_days=0.0 if fast else (supply.get("lead_time_sd_days") or 0.0) * factor,
            level=row["stock_level"],
            quantity=row["order_qty"],
            review_days=review,
            wait_days=0.0 if row["review_days"] else row["allowed_wait_days"] * factor,
            fast_lead_days=self.rush["lead_time_days"] if fast else None,
            up_to_level=bool(row["starts_from_today"]) and row["annual_saving"] == 0,
        )
        cost = (shelf.units - shelf.fast_units) * supply["unit_price"] + shelf.orders * supply["order_cost"]
        cost += shelf.fast_units * (self.rush["unit_price"] + self.rush["order_cost"]) + shelf.on_hand * self.holding
        return cost + shelf.late_unit_days * row["downtime_cost_per_day"], shelf.service

    def erlang(self, rng: Generator) -> tuple[float, float]:
        row = self.row
        if row["rush_offer_id"] is None:
            return self.metric(rng)
        share, supply = 1.0 if row["repair_share"] is None else row["repair_share"], self.supply
        rate = self._drawn(rng)[0]
        pool = simulate_pool(
            rng,
            demand_per_year=rate,
            level=row["stock_level"],
            repair_days=share * self._days("repair_days", self.repair)[0] + (1 - share) * supply["lead_time_days"],
            exchange_days=self.rush["lead_time_days"],
            go_days=row["go_days"],
            exponential_go=row["go_distribution"] == "exponential",
            proactive=row["policy"] == "proactive",
            lumps=self._dispersions()[0],
        )
        repair = share * self.repair["unit_price"] + (1 - share) * supply["unit_price"]
        exchange = self.rush["unit_price"] + (row["scrap_share"] or 0) * supply["unit_price"]
        each = pool.exchanged * exchange + (1 - pool.exchanged) * repair
        each += (row["install_hours"] / 24 + pool.wait_days) * row["downtime_cost_per_day"]
        return self._spares() + rate * each, 1 - pool.short * rate / self.rates[0]

    def metric(self, rng: Generator) -> tuple[float, float]:
        row, rates, sites = self.row, self._drawn(rng), self.sites
        neighbours = (
            [(site["supplied_by"], site["lateral_group"]) for site in sites] if row["policy"] == "lateral" else []
        )
        groups = [neighbours.index(each) if each[1] else place for place, each in enumerate(neighbours)]
        run = self._network(
            rng,
            rates,
            repair_share=np.array([1.0 if site["repair_share"] is None else site["repair_share"] for site in sites]),
            printed_shares=tuple(flag * row["am_share"] for flag in _PRINTED.get(row["policy"], (0, 0, 0))),
            has_printer=np.array([site.get("has_printer") is not False for site in sites]),
            go_days=row["go_days"],
            exponential_go=row["go_distribution"] == "exponential",
            groups=np.array(groups) if groups else None,
            lateral_days=np.array([site.get("lateral_days") or 0.0 for site in sites]),
        )
        down = row["downtime_cost_per_day"]
        each = run.repaired * self.repair["unit_price"] + run.printed * self.printer["unit_price"]
        each += run.bought * self.supply["unit_price"] + row["install_hours"] / 24 * down
        each += run.moved @ [site.get("lateral_cost") or 0 for site in sites]
        service = 1 - (1 - run.service) * rates.sum() / self.rates.sum()
        return self._spares() + rates.sum() * each + 365 * run.backorders * down, service

    def depot(self, rng: Generator) -> tuple[float, float]:
        row, supply = self.row, self.supply
        if row["policy"] != "via_depot":
            return self.consumable(rng)
        rates, review = self._drawn(rng) / supply["life_ratio"], row["review_days"] or 0.0
        terms = {
            "order_qty": row["order_qty"],
            "review_days": review,
            "go_days": 0 if review else row["allowed_wait_days"],
        }
        run = self._network(rng, rates, repair_share=np.zeros(len(rates)), **terms)
        orders = min(rates.sum() / row["order_qty"], 365 / review if review else math.inf)
        cost = rates.sum() * supply["unit_price"] + orders * supply["order_cost"] + run.on_hand * self.holding
        service = 1 - (1 - run.service) * rates.sum() * supply["life_ratio"] / self.rates.sum()
        return cost + 365 * run.backorders * row["downtime_cost_per_day"], service

    def _network(self, rng: Generator, rates: np.ndarray, **more: Any) -> Network:
        names = [site["site_id"] for site in self.sites]
        return simulate_network(
            rng,
            level=np.array([site["stock_level"] for site in self.sites]),
            demand_per_year=rates,
            parent=np.array([names.index(site.get("supplied_by") or names[0]) for site in self.sites]),
            lumps=self._dispersions(),
            repair_days=self._days("repair_days", self.repair),
            am_repair_days=self._days("am_repair_days", self.printer),
            ship_days=np.array([site["ship_days"] or 0.0 for site in self.sites]),
            purchase_days=self.supply["lead_time_days"],
            purchase_sd_days=self.supply.get("lead_time_sd_days") or 0.0,
            **more,
        )

    def _drawn(self, rng: Generator) -> np.ndarray:
        """Each site's true rate in one replication, where it is uncertain."""
        own, growth = np.array([(site["demand_per_year"], site["dispersion_growth_per_day"]) for site in self.sites]).T
        scale = np.maximum(365 * growth, 1e-12)
        return np.where(growth > 0, self.rates - own + rng.gamma(own / scale, scale) + 1e-9, self.rates)

    def _dispersions(self) -> np.ndarray:
        excess = np.array([max(site["dispersion"] - 1, 0) * site["demand_per_year"] for site in self.sites])
        return 1 + excess / np.maximum(self.rates, 1e-300)

    def remote(self, rng: Generator) -> tuple[float, float]:
        row, life = self.row, self.supply["life_ratio"]
        cost, failures, served, _ = simulate_site(
            rng,
            systems=row["installed_base"],
            demand_per_year=self.rates[0] / life,
            level=row["stock_level"],
            actions=np.array(row["actions"] or [], dtype=np.int64),
            unit_price=self.supply["unit_price"],
            print_price=self.printer["unit_price"] + self.printer["order_cost"],
            life_ratio=self.printer["life_ratio"] / life,
            expedite_price=self.rush["unit_price"] + self.rush["order_cost"],
            discount_rate_per_year=self.discount,
            **{name: row[name] for name in ("holding_rate_per_year", "downtime_cost_per_day", "failure_cost")},
        )
        return float(cost.mean()), served.sum() / failures.sum() if failures.any() else 1.0

    def _days(self, column: str, offer: Row) -> np.ndarray:
        return np.array([offer["lead_time_days"] if site[column] is None else site[column] for site in self.sites])

    def _spares(self) -> float:
        return sum(site["stock_level"] for site in self.sites) * (self.holding + self.supply["unit_price"] / self.years)


SIMULATORS = {
    "lifecycle": Decision.consumable,
    "periodic": Decision.consumable,
    "erlang": Decision.erlang,
    "metric": Decision.metric,
    "depot": Decision.depot,
    "remote": Decision.remote,
}

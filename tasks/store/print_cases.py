"""The case for printing across parts: printers per network, material per remote site, and the best candidates."""

import numpy as np
import polars as pl

from ...models.metric import SCENARIOS
from ...models.remote.material import pooled_material
from ...models.remote.ranking import CONSISTENT, priorities
from ...schemas.inputs import NO_SITE
from ...schemas.published import PRINT_RANKING, PRINTER_CASES, SITE_MATERIALS
from ...schemas.settings import Printing
from ..findings import Recorder
from .warehouse import Warehouse


def printer_cases(warehouse: Warehouse, findings: Recorder) -> pl.DataFrame:
    """Each network's saving under each set-up of printers."""
    options = warehouse.frame(
        """SELECT o.network_id, o.part_id, o.policy, o.option_number, bool_and(o.feasible) AS feasible,
                  round(sum(o.annual_cost), 6) AS cost, coalesce(max(f.development_cost), 0) AS development,
                  max(o.development_cost_per_year) AS development_per_year
           FROM now_options o LEFT JOIN now_offers f ON f.part_id = o.part_id AND f.offer_id = o.print_offer_id
           WHERE o.model = 'metric' AND o.policy <> 'lateral' GROUP BY ALL"""
    ).sort("network_id", "part_id", ~pl.col("feasible"), "cost", "option_number")
    sites = warehouse.frame(
        """SELECT DISTINCT p.network_id, p.site_id, if(s.has_printer, 0, s.printer_cost_per_year) AS cost,
                  coalesce(d.decision <> 'none', true) AS is_equipped
           FROM now_stock_points p LEFT JOIN now_sites s USING (site_id) LEFT JOIN now_printer_sites d USING (site_id)
           WHERE p.model = 'metric' ORDER BY ALL"""
    )
    # Where some bases get a printer, the options print at those alone.
    is_base = pl.col("site_id") != pl.col("network_id")
    sites = sites.filter(~is_base | pl.col("is_equipped") | ~(is_base & pl.col("is_equipped")).any().over("network_id"))
    key, cases = ["network_id", "part_id"], []
    without = options.filter(pl.col("policy") == "no_am").unique(key, keep="first")
    networks = options.filter(pl.col("policy") != "no_am").select("network_id").unique()
    networks = pl.concat(
        [networks, sites.filter(pl.col("network_id") != pl.col("site_id")).select("network_id")]
    ).unique()
    sites = sites.join(networks, on="network_id", how="semi", maintain_order="left")
    saving = pl.col("cost_without") - pl.col("cost")
    pays = (pl.col("feasible") & ~pl.col("feasible_without")) | (
        (saving > 0) & (pl.col("feasible") | ~pl.col("feasible_without"))
    )

    def best(policies: tuple[str, ...]) -> pl.DataFrame:
        rows = options.filter(pl.col("policy").is_in(policies)).unique(key, keep="first", maintain_order=True)
        return rows.join(without, on=key, suffix="_without", maintain_order="left")

    for scenario in SCENARIOS:
        printing = best(SCENARIOS[1:] if scenario == "hybrid_am" else (scenario,)).filter(pays).group_by("network_id")
        equipped = {"no_am": pl.lit(False), "central_am": pl.col("site_id") == pl.col("network_id")}.get(
            scenario, pl.lit(True)
        )
        parts = (
            printing.agg(
                parts_printed=pl.len(),
                annual_saving=saving.sum(),
                development_cost=pl.col("development").sum(),
                spread=(pl.col("development_per_year") - pl.col("development_per_year_without")).sum(),
            ),
            best((scenario,)).group_by("network_id").agg(annual_saving_if_all_print=saving.sum()),
            sites.filter(equipped)
            .group_by("network_id")
            .agg(printers=pl.len(), printer_cost_per_year=pl.col("cost").sum()),
        )
        case = networks.with_columns(scenario=pl.lit(scenario))
        for part in parts:
            case = case.join(part, on="network_id", how="left")
        cases.append(case.fill_null(0))
    unpriced = sites.filter(pl.col("cost").is_null()).join(
        pl.concat(cases).filter(pl.col("parts_printed") > 0), on="network_id", how="semi"
    )
    problem = pl.format("site {} has none, so printer_cases counts its printer as free.", "site_id")
    findings.warn(unpriced.filter(pl.col("site_id") != NO_SITE), "sites", "printer_cost_per_year", problem)
    net = (pl.col("annual_saving") - pl.col("printer_cost_per_year")).round(6)
    cash = net + pl.col("spread")
    table = pl.concat(cases).with_columns(
        net_annual_saving=net,
        payback_years=pl.when((cash > 0) & (pl.col("parts_printed") > 0)).then(pl.col("development_cost") / cash),
        is_best=net.rank("ordinal", descending=True).over("network_id") == 1,
    )
    return PRINTER_CASES.conform(table.with_columns(pl.col(pl.Float64).round(6)))


def site_materials(warehouse: Warehouse, settings: Printing) -> pl.DataFrame:
    """Each remote site's raw material for one cycle."""
    parts = warehouse.frame(
        """SELECT r.site_id, r.prints_per_cycle AS mean, r.prints_per_cycle_variance AS variance, r.storage_saved_cm3,
                  coalesce(p.print_volume_cm3, p.box_volume_cm3) AS volume
           FROM now_recommendations r JOIN now_parts p USING (part_id)
           WHERE r.model = 'remote' ORDER BY site_id, part_id"""
    )
    rows = []
    for (site,), its in parts.group_by("site_id", maintain_order=True):
        printed = its.filter(pl.col("mean") > 0)
        volume, mean, variance = printed.drop_nulls("volume").select("volume", "mean", "variance").to_numpy().T
        rows.append(
            {
                "site_id": site,
                "parts_printed": printed.height,
                "parts_without_volume": printed["volume"].null_count(),
                "mean_use_cm3": volume @ mean,
                "use_sd_cm3": np.sqrt(volume**2 @ variance),
                "material_stock_cm3": pooled_material(volume, mean, variance, settings.material_service_target),
                "storage_saved_cm3": float(its["storage_saved_cm3"].sum()),
            }
        )
    return SITE_MATERIALS.conform(pl.DataFrame(rows)) if rows else SITE_MATERIALS.empty()


def print_ranking(warehouse: Warehouse, settings: Printing, findings: Recorder) -> pl.DataFrame:
    """Rank the parts that have an additive offer by the user's weighted criteria."""
    candidates = warehouse.frame(
        """WITH totals AS (
               SELECT part_id, coalesce(network_id, site_id) AS place, option_number, kind LIKE 'additive%' AS prints,
                      sum(annual_cost) AS cost, bool_and(feasible) AS feasible, bool_or(is_chosen) AS chosen,
                      bool_or(is_estimated) AS estimated
               FROM now_options WHERE annual_cost IS NOT NULL GROUP BY ALL),
           places AS (
               SELECT part_id, bool_or(prints AND chosen) AS chosen,
                      coalesce(min(cost) FILTER (NOT prints AND feasible), min(cost) FILTER (NOT prints))
                          - coalesce(min(cost) FILTER (prints AND feasible), min(cost) FILTER (prints)) AS saving,
                      arg_min(estimated, cost) FILTER (prints) AS estimated
               FROM totals GROUP BY part_id, place HAVING bool_or(prints))
           SELECT part_id, round(sum(saving), 6) AS annual_saving, bool_or(chosen) AS is_recommended,
                  bool_or(estimated) AS is_estimated
           FROM places GROUP BY part_id"""
    )
    judged = settings.ranking.pairwise
    criteria = list(dict.fromkeys(name for a, b, _ in judged for name in (a, b))) or ["annual_saving"]
    matrix = np.where(np.eye(len(criteria)), 1, np.nan)
    for a, b, times in judged:
        matrix[criteria.index(a), criteria.index(b)], matrix[criteria.index(b), criteria.index(a)] = times, 1 / times
    weights, consistency = priorities(matrix)
    if consistency > CONSISTENT:
        findings.note(
            "ranking",
            f"the judgements contradict each other (consistency ratio {consistency:.2f}, above 0.1). Revisit them.",
        )
    if judged:
        facts = warehouse.frame(
            """SELECT part_id, round(sum(s.demand_per_year), 9) AS demand_per_year,
                      max(s.downtime_cost_per_day) AS downtime_cost_per_day,
                      max(s.box_volume_cm3) AS box_volume_cm3, max(o.unit_price) AS unit_price,
                      max(o.lead_time_days) AS lead_time_days
               FROM now_stock_points s
               LEFT JOIN (SELECT * FROM now_offers WHERE is_current AND kind = 'conventional') o USING (part_id)
               GROUP BY part_id"""
        )
        candidates = candidates.join(facts, on="part_id", how="left")
    score = pl.sum_horizontal(
        weight * (pl.col(name).rank() / pl.col(name).count()) for name, weight in zip(criteria, weights, strict=True)
    )
    ranked = candidates.with_columns(score=score, consistency_ratio=consistency).sort(
        "score", "part_id", descending=[True, False]
    )
    return PRINT_RANKING.conform(ranked.with_row_index("rank", 1))

"""Westerweel et al.'s policies, their army case and their run-to-failure comparison."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from ....data import CASES
from ....models import remote
from ....models.core.arrays import Records
from .value import Value

_ALPHA = 0.9995


def _rows(systems: Any, days: int, price: Any, chance: Any, printed_chance: Any, shortage: Any, **more: Any) -> Records:
    return remote.alternatives(
        demand_per_year=365 * systems * chance,
        installed_base=systems,
        cycle_days=days,
        unit_price=price,
        discount_rate_per_year=-365 * np.log(_ALPHA),
        downtime_cost_per_day=shortage,
        failure_cost=shortage,
        life_ratio=chance / printed_chance,
        **more,
    )


def _policies() -> Iterator[Value]:
    for figure, price, chance, days, first in (
        ("Figure 2", 125, 0.15, (2, 4, 7), 1),
        ("Figure 3", 270, 0.02, (3, 6, 4), 2),
    ):
        rows = _rows(
            3, 14, 500, 0.01, chance, 75, can_print=True, print_price=price, can_expedite=True, expedite_price=750
        )
        rows.holding_rate_per_year = 365 / 500  # One unit of money a day.
        actions = remote.daily_actions(rows)[2]
        yield Value(figure, "base stock", 1, remote.solve(rows).plans.stock_level[0], 0)
        for action, count, ours in zip(remote.ACTIONS, days, np.bincount(actions, minlength=3), strict=True):
            yield Value(figure, f"days on which to {action}", count, ours, 0)
        yield Value(figure, "next after waiting (1 print, 2 expedite)", first, actions[days[0]], 0)


def values() -> Iterator[Value]:
    """Figures 2 and 3, and Table 3."""
    yield from _policies()
    case = pl.read_csv(CASES / "remote_parts.csv")
    systems, price, chance, shortage = (
        case[name].to_numpy()
        for name in ("installed_base", "unit_price", "failure_probability_per_day", "downtime_cost_per_day")
    )
    totals = {}
    for policy in ("wait", "print", "expedite"):
        offers = {
            "can_print": policy == "print",
            "print_price": case["print_price"],
            "can_expedite": policy == "expedite",
            "expedite_price": price + 500,
        }
        rows = _rows(systems, 7, price, chance, 10 * chance, shortage, **offers)
        rows.holding_rate_per_year = 1  # Here the paper's h of 1 is the whole price, each year.
        plans = remote.solve(rows).plans
        unavoidable = 365 * systems * chance * (shortage + _ALPHA * price)
        totals[policy] = plans.annual_cost - unavoidable - 365 * (1 - _ALPHA) * price * plans.stock_level
        for i, row in enumerate(case.iter_rows(named=True)):
            cause = (
                None
                if row["follows_from_inputs"]
                else "this part's printed results do not follow from its printed inputs"
            )
            cost = row[f"cost_{policy}"]
            yield Value("Table 3", f"part {row['part']}, {policy}: cost", cost, totals[policy][i], 0.007 * cost, cause)
            yield Value(
                "Table 3",
                f"part {row['part']}, {policy}: stock",
                row[f"stock_{policy}"],
                plans.stock_level[i],
                0,
                cause,
            )
    saving = 100 * (1 - totals["print"].sum() / totals["wait"].sum())
    yield Value(
        "Table 3", "% saved by printing", 47, saving, 0.5, "six of the parts differ, as above", abs(saving - 47) < 5
    )

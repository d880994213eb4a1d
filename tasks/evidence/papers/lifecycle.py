"""Grootens' two guide cards: Tables 5 to 8 and 13."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import brentq

from ....models import lifecycle
from ....models.core.arrays import Records
from ....models.core.discounting import DAYS_PER_MONTH as MONTH
from ....models.lifecycle import published
from ....models.lifecycle.kits import on_time_rates
from .value import Value

_OPTIONS = ("CM", "AM", "AM fast")
_CARDS = {"left": (24 / 48, 3200, 5), "right": (22 / 48, 700, 2.5)}  # Share of repairs, price, months.
_COSTS = {
    "left": ("Table 5", (40564.22, 6370.24, 6497.67), (3, 1, 2)),
    "right": ("Table 7", (7908.00, 6271.00, 6396.78), (2, 1, 2)),
}
_ON_TIME = {"left": (0.954, 0.959, 1), "right": (0.953, 0.963, 1)}
_RANGES = {
    "left": ("Table 6", 0.22198, 3115.093, 39193.98, 0.55775, 0.41035),
    "right": ("Table 8", 0.15915, 274.576, 6637.004, 0.58574, 0.44760),
}
# Whether the right and the left card are printed, their stocks, the on-time rate and the total cost.
_KITS = (
    (0, 0, 2, 3, 0.917, 48472.22),
    (1, 0, 1, 3, 0.925, 46835.22),
    (0, 1, 2, 1, 0.924, 14278.24),
    (1, 1, 1, 1, 0.931, 12641.24),
    (0, 0, 4, 3, 0.955, 49863.56),
    (1, 0, 2, 3, 0.959, 46955.05),
    (0, 1, 2, 2, 0.961, 14398.01),
    (1, 1, 1, 2, 0.962, 12761.00),
)


def _rows(card: str, price: float = 120, months: float = 0.5, repairs: float = 1 / 3) -> Records:
    share, usual_price, usual_months = _CARDS[card]
    return lifecycle.alternatives(
        demand_per_year=12 * repairs * share,
        unit_price=[usual_price, price, price],
        lead_time_days=np.array([usual_months, months, months]) * MONTH,
        downtime_cost_per_day=2000 / MONTH,
        allowed_wait_days=MONTH / 4,
        fast_resupply=[0, 0, 1],
        fast_price=2 * price,
        fast_lead_time_days=months * MONTH / 2,
    )


def _totals(rows: Records, levels: tuple[int, ...]) -> Records:
    return 5 * published.evaluate(rows, levels).annual_cost + np.array([0, 5000, 5000])


def _card(card: str) -> Iterator[Value]:
    table, costs, levels = _COSTS[card]
    rows = _rows(card)
    totals, plans, best = _totals(rows, levels), published.evaluate(rows, levels), published.solve(rows)
    for i, option in enumerate(_OPTIONS):
        yield Value(table, f"{option}: total cost", costs[i], totals[i], 0.01)
        yield Value(table, f"{option}: on time", _ON_TIME[card][i], plans.service_level[i], 0.00051)
        cheaper = _totals(rows, tuple(best.stock_level))[i] < totals[i]
        yield Value(
            table,
            f"{option}: stock",
            levels[i],
            best.stock_level[i],
            0,
            "by the thesis' own formula a lower stock costs less" if i == 2 else None,
            cheaper,
        )

    def gap(rival: int, **changed: float) -> float:
        return _totals(_rows(card, **changed), levels) @ np.eye(3)[rival] - _totals(_rows(card, **changed), levels)[1]

    def spare_service(**changed: float) -> float:
        return published.evaluate(_rows(card, **changed), levels).service_level[1] - 0.95

    table, least_price, price, development, months, repairs = _RANGES[card]
    yield Value(table, "least AM price", least_price, brentq(lambda x: gap(2, price=x), 0.01, 120), 1e-4)
    yield Value(table, "most AM price", price, brentq(lambda x: gap(0, price=x), 120, 1e4), 1e-3)
    yield Value(table, "most development cost", development, 5000 + gap(0), 0.01)
    yield Value(table, "most AM lead time, months", months, brentq(lambda x: spare_service(months=x), 0.5, 2), 2e-4)
    yield Value(table, "most repairs a month", repairs, brentq(lambda x: spare_service(repairs=x), 1 / 3, 2), 2e-4)
    if card == "right":
        yield Value(table, "fewest repairs a month", 0.22594, brentq(lambda x: gap(0, repairs=x), 0.1, 1 / 3), 2e-4)


def values() -> Iterator[Value]:
    """Each card's costs and ranges, then the two as a kit."""
    for card in _CARDS:
        yield from _card(card)
    for number, (right, left, right_level, left_level, on_time, total) in enumerate(_KITS, 1):
        rows = np.concatenate([_rows("right")[[right]], _rows("left")[[left]]]).view(np.recarray)
        levels = np.array([right_level, left_level])
        rate = on_time_rates(
            published.as_kit(rows), levels, np.ones(2, np.int64), np.ones((1, 2), bool), np.array([12 * 0.1 / 3])
        )[0]
        misprint = "the thesis' own formula gives .959, as it does in row 6" if number == 5 else None
        yield Value("Table 13", f"row {number}: on time", on_time, rate, 0.00051, misprint, abs(rate - 0.959) < 0.001)
        yield Value(
            "Table 13",
            f"row {number}: cost",
            total,
            5 * published.evaluate(rows, levels).annual_cost.sum() + 5000 * (right + left),
            0.02,
        )

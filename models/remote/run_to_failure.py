"""The variant that leaves printed parts in until they fail (the paper's Appendix A).

Cycles no longer start afresh, so this is an infinite-horizon decision process over (days left, stock, printed parts),
solved by policy iteration. The best action can depend on the state; the stock and actions reported are those for a
site with no printed part in service and, for the actions, one shortage.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import binom

from ..core.arrays import Floats, Ints, Records, blank_plans
from ..core.discounting import DAYS_PER_YEAR
from ..core.limits import RUN_TO_FAILURE_STATES
from ..single_site.enumeration import total_up
from .exact import EXPEDITE, PRINT, WAIT, RemotePlans

_LEAST_DISCOUNT_RATE = 1e-5  # Policy iteration needs some discounting; this moves a yearly cost by about as much.


class _Site(NamedTuple):
    """States are (stock, printed) pairs. `moves[0]` prices going between them at a resupply, `moves[1]` otherwise."""

    stock: Ints
    printed: Ints
    moves: Floats
    overnight: Floats
    holding: Floats
    downtime: Floats
    failures: Floats


def state_count(rows: Records) -> Floats:
    """States per day."""
    return (_top_stock(rows) + 1) * (rows.installed_base + 1) + rows.installed_base * (rows.installed_base + 1) / 2


def solve(rows: Records) -> tuple[RemotePlans, list[Ints]]:
    """Each alternative's plan, and its action for a shortage with 1 to L - 1 days left."""
    result = RemotePlans(blank_plans(len(rows)), np.zeros(len(rows)), np.zeros(len(rows)))
    actions = [np.zeros(int(days) - 1, np.int64) for days in rows.cycle_days]
    solvable = (state_count(rows) <= RUN_TO_FAILURE_STATES) & (
        rows.demand_per_year < DAYS_PER_YEAR * rows.installed_base
    )
    for i in np.flatnonzero(solvable):
        site = _site(rows[i])
        alpha = np.exp(-max(rows.discount_rate_per_year[i], _LEAST_DISCOUNT_RATE) / DAYS_PER_YEAR)
        policy, cycle = _iterate(site, int(rows.cycle_days[i]), alpha)
        result.prints_mean[i], result.prints_variance[i] = _describe(site, policy, cycle, alpha, result.plans[i])
        one_short = _state(site, -1, 0)
        to = policy[1:, one_short]
        actions[i] = np.where(to == one_short, WAIT, np.where(site.printed[to] > 0, PRINT, EXPEDITE))
    total_up(result.plans).annual_cost[~solvable] = np.nan
    return result, actions


def _top_stock(rows: Records) -> Floats:
    regular = rows.demand_per_year * rows.cycle_days / DAYS_PER_YEAR
    mean = regular + rows.can_print * np.minimum(regular / rows.life_ratio, rows.installed_base)
    return np.floor(np.minimum(rows.max_stock, np.maximum(rows.min_stock, mean + 5 * np.sqrt(mean) + 3)))


def _state(site: _Site, stock: int, printed: int) -> int:
    return int(np.flatnonzero((site.stock == stock) & (site.printed == printed))[0])


def _site(row: Records) -> _Site:
    systems = int(row.installed_base)
    pairs = [(i, p) for i in range(-systems, int(_top_stock(row)) + 1) for p in range(systems + min(i, 0) + 1)]
    stock, printed = np.array(pairs).T
    regular = systems - printed + np.minimum(stock, 0)
    p_regular = row.demand_per_year / (DAYS_PER_YEAR * systems)
    p_printed = min(1.0, p_regular / row.life_ratio)
    gained, prints = stock - stock[:, None], printed - printed[:, None]
    counts = np.arange(systems + 1)

    def chance(failing: Ints, among: Ints, each: float) -> Floats:
        table = binom.pmf(counts, counts[:, None], each)
        return np.where((failing >= 0) & (failing <= systems), table[among[:, None], np.clip(failing, 0, systems)], 0)

    expedites = gained - prints
    allowed = (prints >= 0) & (expedites >= 0) & ((gained == 0) | (stock <= 0))
    allowed &= ((prints == 0) | bool(row.can_print)) & ((expedites == 0) | bool(row.can_expedite))
    least = min(row.min_stock, stock.max())
    resupply = np.where((prints == 0) & (gained >= 0) & (stock >= least), row.unit_price * gained, np.inf)
    emergency = np.where(allowed, row.print_price * prints + row.expedite_price * expedites, np.inf)
    failures = regular * p_regular + printed * p_printed
    return _Site(
        stock,
        printed,
        np.array([resupply, emergency]),
        chance(-prints, printed, p_printed) * chance(-expedites, regular, p_regular),
        row.holding_rate_per_year * row.unit_price / DAYS_PER_YEAR * np.maximum(stock, 0),
        row.downtime_cost_per_day * np.maximum(-stock, 0) + row.failure_cost * failures,
        failures,
    )


def _iterate(site: _Site, days: int, alpha: float) -> tuple[Ints, Floats]:
    """The best state to move to, by days left and state, and the transition matrix of a whole cycle."""
    states = np.arange(len(site.stock))
    value, policy = np.zeros(len(states)), np.zeros((days, len(states)), np.int64)
    for attempt in range(100):
        cycle, cost, improved = np.eye(len(states)), np.zeros(len(states)), attempt == 0
        daily = site.holding + site.downtime
        for n in [*range(1, days), 0]:
            moves = site.moves[min(n, 1)]
            options = moves + daily + alpha * (site.overnight @ value)
            better = options.min(axis=1) < options[states, policy[n]] - 1e-12 * (1 + np.abs(value).max())
            policy[n] = np.where(better, options.argmin(axis=1), policy[n])
            improved |= bool(better.any())
            value = options[states, policy[n]]
            cost = moves[states, policy[n]] + (daily + alpha * (site.overnight @ cost))[policy[n]]
            cycle = site.overnight[policy[n]] @ cycle
        if not improved:
            return policy, cycle
        value[:] = np.linalg.solve(np.eye(len(states)) - alpha**days * cycle, cost)
    raise ArithmeticError("Policy iteration did not settle in 100 rounds.")


def _describe(site: _Site, policy: Ints, cycle: Floats, alpha: float, plan: Records) -> tuple[float, float]:
    """Fill the plan for a site that starts empty. Returns the mean and variance of a cycle's prints."""
    days, count = policy.shape
    states, start = np.arange(count), _state(site, 0, 0)
    mass = np.linalg.solve((np.eye(count) - alpha**days * cycle).T, 1.0 * (states == start)) * (1 - alpha**days)
    weight = DAYS_PER_YEAR * (1 - alpha) / (1 - alpha**days)
    prints, prints2 = np.zeros((2, count))
    failed = served = rushed = waited = 0.0
    for n in [0, *range(days - 1, 0, -1)]:
        to = policy[n]
        plan["emergency_cost" if n else "purchase_cost"] += weight * (mass @ site.moves[min(n, 1)][states, to])
        rushed += mass @ (site.stock[to] - site.stock) if n else 0
        made = site.printed[to] - site.printed
        prints, prints2 = prints + made * mass, prints2 + 2 * made * prints + made**2 * mass
        mass, prints, prints2 = np.array([np.bincount(to, values, count) for values in (mass, prints, prints2)])
        plan.holding_cost += weight * (mass @ site.holding)
        plan.downtime_cost += weight * (mass @ site.downtime)
        failed, waited = failed + float(mass @ site.failures), waited + float(mass @ np.maximum(-site.stock, 0))
        served += float((mass - mass @ site.overnight) @ np.maximum(site.stock, 0))
        mass, prints, prints2 = (values @ site.overnight for values in (mass, prints, prints2))
        weight *= alpha
    plan.stock_level, plan.order_qty, plan.feasible = site.stock[policy[0, start]], 1, True
    plan.service_level = min(1.0, served / failed) if failed > 0 else 1.0
    plan.backorders, plan.emergencies_per_year = waited / days, rushed * DAYS_PER_YEAR / days
    return prints.sum(), max(0.0, prints2.sum() - prints.sum() ** 2)

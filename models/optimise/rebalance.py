"""Better min and max levels for today's money, with few changes.

Each stock point keeps its rule or takes one of a list. A rule's harm is the lines a year that it leaves short, some
weight for the units, and a fixed charge if it is a change. Money then goes where it removes most harm.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core.arrays import Flags, Floats, Ints, Records
from .budget import HIGHEST_SERVICE
from .frontier import efficient_frontier
from .min_max import Rules

NOTICEABLE = 0.15
"""A level that differs by less than this share is left as it is."""
SERVICE_GAIN = 0.02
"""A change that costs money has to add this much service."""
CHANGE_IN_LINES = 1 / 8
"""A change has to be worth this many lines a year: one more served in eight years."""
SERVICE_AFTER_A_CUT = 0.9
UNITS_WEIGHT = 0.15
"""All units together count for this share of all lines."""
_ENOUGH, _ENOUGH_IF_CHEAP = 0.95, 0.99
"""A raise stops at this service, however much money is left. A price of 0 is not cheap, but missing."""
_CLASS_ROUNDS = 6
_ROUNDING = 1e-9


class Outcome(NamedTuple):
    """Each point's `rule`, and the one that it would get if its evidence and the planner allowed any."""

    rule: Ints
    proposed: Ints


@dataclass(frozen=True)
class Store:
    """Some stock points and their rules.

    A point has its `units` and `lines` a year, `price`, `holding` rate, `weight`, criticality `group`, service `floor`,
    `min_stock` and `max_stock`, and the `highest_min` that a raise may reach. Its level may `rise_by` and `fall_by` so
    much money, unless it `is_held`. One that is `accepted` takes the change that those hold back.
    A change is worth `least_saving` a year, and a raise is `costly` above so much money.
    """

    points: Records
    rules: Rules
    least_saving: float
    costly: float = np.inf
    units_weight: float = UNITS_WEIGHT

    @cached_property
    def today(self) -> Ints:
        """Each point's present rule."""
        return np.flatnonzero(np.diff(self.rules.part, prepend=-1))

    @cached_property
    def money(self) -> Floats:
        """Each rule's level at its price."""
        return self.rules.level * self.points.price[self.rules.part]

    @cached_property
    def start(self) -> Ints:
        """Today's rule or, where that breaks a limit or a floor, the nearest that does not."""
        distance = np.abs(self.rules.level - self.rules.level[self.today][self.rules.part]) + 0.5 * self._is_change
        return self._best(np.where(self._is_legal, distance + 0.25 * (self.rules.saving > 0), np.inf))

    def service(self, rule: Ints) -> Floats:
        """By units, by lines and by value."""
        units, lines, points = self.rules.by_units[rule], self.rules.by_lines[rule], self.points
        pairs = ((units, points.units), (lines, points.lines), (units, points.units * points.price))
        return np.array([(served * weight).sum() / max(weight.sum(), 1e-300) for served, weight in pairs])

    def spend(self, budget: float, must_fit: bool = False) -> Outcome:
        """The best rules for some money. If it `must_fit`, any level may be cut where the clear cuts do not suffice."""
        allowed = self._is_worthwhile & self._is_sound
        rule, price, weight = self._spend_fairly(allowed, budget, must_fit)
        if_sound = self._is_worthwhile.copy()
        if_sound[self.start] &= ~np.logical_or.reduceat(if_sound & self._is_harmless, self.today)
        proposed = self._best(np.where(if_sound, self._harm(weight) + price * self.money, np.inf))
        proposed = np.where(self._is_sound[proposed], rule, proposed)
        is_accepted = (self.points.accepted > 0) & (proposed != rule)
        if is_accepted.any():
            chosen = np.arange(len(allowed)) == proposed[self.rules.part]
            allowed = np.where(is_accepted[self.rules.part], chosen, allowed)
            was_held, rule = proposed != rule, self._spend_fairly(allowed, budget, must_fit)[0]
            proposed = np.where(was_held, proposed, rule)
        if must_fit and self.money[rule].sum() > budget * (1 + _ROUNDING):
            is_cut = self._is_legal & (self.rules.level < self._of_start(self.rules.level))
            rule = self._spend(allowed | (is_cut & (self.points.is_held == 0)[self.rules.part]), weight, budget)[0]
            proposed = rule
        return Outcome(rule, proposed)

    def keep_service(self) -> Ints:
        """The cheapest rules found that serve as many units, as many lines and as much value as today's."""
        wanted, best = self.service(self.today) - (1 - HIGHEST_SERVICE), self.today
        allowed, value = np.flatnonzero(self._is_worthwhile & self._is_sound), self.points.units * self.points.price
        point = self.rules.part[allowed]
        by_value = (value * self.points.lines.sum() / max(value.sum(), 1e-300))[point] * (
            1 - self.rules.by_units[allowed]
        )
        for value_weight in (0, 0.25, 1):
            harm = self._harm(self.points.weight)[allowed] + value_weight * by_value
            frontier = efficient_frontier(point, self.money[allowed], harm)
            low, high = -1, frontier.last_affordable(self.money[best].sum())
            if not (self.service(allowed[frontier.choice(point, high)]) >= wanted).all():
                continue
            while high - low > 1:
                middle = (low + high) // 2
                is_enough = (self.service(allowed[frontier.choice(point, middle)]) >= wanted).all()
                low, high = (low, middle) if is_enough else (middle, high)
            best = min(best, allowed[frontier.choice(point, high)], key=lambda rule: self.money[rule].sum())
        return best

    def class_losses(self, rule: Ints) -> Floats:
        """Per criticality group: the larger fall in its service by units or by lines. A harmless cut is none."""
        group, losses = self.points.group.astype(np.int64), []
        for served, weight in ((self.rules.by_units, self.points.units), (self.rules.by_lines, self.points.lines)):
            fall = np.minimum(served[self.start], np.maximum(served[rule], HIGHEST_SERVICE)) - served[rule]
            losses.append(np.bincount(group, fall * weight) / np.bincount(group, weight).clip(1e-300))
        return np.maximum(*losses)

    def _spend_fairly(self, allowed: Flags, budget: float, must_fit: bool) -> tuple[Ints, float, Floats]:
        """A class that would be worse off counts for more, and in the end is not cut."""
        weight, group = np.array(self.points.weight), self.points.group.astype(np.int64)
        lowers = ~self._is_harmless & (self._gain(np.minimum) < 0)
        can_keep = not must_fit or budget >= self.money[self.start].sum() * (1 - _ROUNDING)
        for turn in range(_CLASS_ROUNDS + group.max() + 2):
            rule, price = self._spend(allowed, weight, budget)
            is_worse = (self.class_losses(rule) > _ROUNDING)[group]
            if not is_worse.any() or (turn >= _CLASS_ROUNDS and not can_keep):
                break
            if turn < _CLASS_ROUNDS:
                weight = weight * (1 + is_worse)
            else:
                is_only_rule = np.bincount(self.rules.part, allowed & ~lowers) == 0
                allowed = allowed & ~(lowers & (is_worse & ~is_only_rule)[self.rules.part])
        return rule, price, weight

    def _spend(self, allowed: Flags, weight: Floats, budget: float) -> tuple[Ints, float]:
        """The rules, and the harm that a unit of money would remove next."""
        some, harm = np.flatnonzero(allowed), self._harm(weight)
        point = self.rules.part[some]
        frontier = efficient_frontier(point, self.money[some], harm[some])
        taken = frontier.last_affordable(budget)
        rule = self._topped_up(some[frontier.choice(point, taken)], some, harm, budget)
        kept = np.where(allowed[self.start], self.start, rule)
        if harm[kept].sum() <= harm[rule].sum() and self.money[kept].sum() <= budget * (1 + _ROUNDING):
            rule = kept
        return rule, 1 / frontier.price[taken] if taken < len(frontier.steps) else 0.0

    def _topped_up(self, rule: Ints, some: Ints, harm: Floats, budget: float) -> Ints:
        """Spend what the frontier leaves, on `some` rules that are off it too. That undoes needless cuts."""
        left, now = budget * (1 + _ROUNDING) - self.money[rule].sum(), rule[self.rules.part[some]]
        more, relief = self.money[some] - self.money[now], harm[now] - harm[some]
        fits = (more > 0) & (more <= left) & (relief > 0)
        for other in some[fits][np.argsort(more[fits] / relief[fits], kind="stable")]:
            point = self.rules.part[other]
            if harm[other] < harm[rule[point]] and (extra := self.money[other] - self.money[rule[point]]) <= left:
                rule[point], left = other, left - extra
        return rule

    def _harm(self, weight: Floats) -> Floats:
        points, rules = self.points, self.rules
        in_lines = self.units_weight * points.lines.sum() / max(points.units.sum(), 1e-300)
        short = points.lines[rules.part] * (1 - rules.by_lines)
        short += in_lines * points.units[rules.part] * (1 - rules.by_units)
        saved = np.where(self._saves_orders, rules.saving, 0) / max(self.least_saving, 1)
        most_saved = np.maximum.reduceat(saved, self.today)[rules.part]
        return weight[rules.part] * short + CHANGE_IN_LINES * (self._is_change + most_saved - saved)

    @cached_property
    def _is_change(self) -> Flags:
        return np.diff(self.rules.part, prepend=-1) == 0

    @cached_property
    def _is_legal(self) -> Flags:
        """Within the limits and above the floor or, where no rule is, as near as can be."""
        rules, points = self.rules, self.points[self.rules.part]
        lacking = (points.min_stock - (rules.level - rules.span + 1).clip(0)).clip(0) + (
            rules.level > points.max_stock
        ) * 1e15
        fault = lacking + (points.floor - (rules.by_units if self.units_weight else rules.by_lines) - _ROUNDING).clip(0)
        return fault == np.minimum.reduceat(fault, self.today)[rules.part]

    @cached_property
    def _saves_orders(self) -> Flags:
        return (self.rules.saving >= max(self.least_saving, _ROUNDING)) & (
            self.rules.span > self._of_start(self.rules.span)
        )

    @cached_property
    def _is_harmless(self) -> Flags:
        """A cut to a level that still serves all but everything, and that saves enough in holding."""
        freed = (self._of_start(self.money) - self.money) * self.points.holding[self.rules.part]
        is_ample = np.minimum(self.rules.by_units, self.rules.by_lines) >= HIGHEST_SERVICE
        return (
            is_ample & self._is_noticeable & (freed >= max(self.least_saving, _ROUNDING)) & (self.rules.saving > -freed)
        )

    @cached_property
    def _is_noticeable(self) -> Flags:
        level = self._of_start(self.rules.level)
        return np.abs(self.rules.level - level) >= (NOTICEABLE * level).clip(1)

    @cached_property
    def _is_worthwhile(self) -> Flags:
        """The start, a raise that adds enough service, a lot that saves enough, or a cut of what is clearly excess."""
        rules, level = self.rules, self._of_start(self.rules.level)
        freed = (self._of_start(self.money) - self.money) * self.points.holding[rules.part]
        has_its_lot = rules.span <= self._of_start(rules.span)
        serves_well = rules.by_lines >= SERVICE_AFTER_A_CUT
        is_raise = (rules.level > level) & (self._gain(np.maximum) >= SERVICE_GAIN) & has_its_lot
        is_cheap = (self.money > 0) & (self.money - self._of_start(self.money) <= self.costly)
        is_raise &= rules.level <= np.where(is_cheap, self._first_level(_ENOUGH_IF_CHEAP), self._first_level(_ENOUGH))
        is_raise &= rules.level - rules.span < self.points.highest_min[rules.part]
        is_cut = (rules.level < level) & serves_well & (freed + rules.saving >= max(self.least_saving, _ROUNDING))
        is_lot = self._saves_orders & (serves_well | (self._gain(np.minimum) >= 0))
        found = self._is_legal & (((is_raise | is_cut) & self._is_noticeable) | is_lot)
        is_overstocked = np.logical_or.reduceat(found & self._is_harmless & self._is_sound, self.today)
        found[self.start] = ~is_overstocked
        return found

    @cached_property
    def _is_sound(self) -> Flags:
        points, more = self.points[self.rules.part], self.money - self._of_start(self.money)
        is_start = np.arange(len(more)) == self.start[self.rules.part]
        return is_start | (np.where(more >= 0, more <= points.rise_by, -more <= points.fall_by) & (points.is_held == 0))

    def _first_level(self, service: float) -> Floats:
        """For each rule: the lowest level at which its point serves so much by both measures."""
        serves = np.minimum(self.rules.by_units, self.rules.by_lines) >= service
        return np.minimum.reduceat(np.where(serves, self.rules.level, np.inf), self.today)[self.rules.part]

    def _gain(self, pick: np.ufunc) -> Floats:
        return pick(*(served - self._of_start(served) for served in (self.rules.by_units, self.rules.by_lines)))

    def _of_start(self, values: Floats | Ints) -> Floats | Ints:
        return values[self.start][self.rules.part]

    def _best(self, score: Floats) -> Ints:
        """Each point's first rule with the least score."""
        is_least = score == np.minimum.reduceat(score, self.today)[self.rules.part]
        return np.minimum.reduceat(np.where(is_least, np.arange(len(score)), len(score)), self.today)

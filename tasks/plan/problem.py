"""What every adapter shares: decisions, their options, and the offers that each option uses.

A decision is a part at a site, or a part in a network. An option is a policy with an offer in some of four slots. Its
terms are those offers' figures and the demand, kept apart from the rest so that they can be varied.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np
import polars as pl

from ...models.arrays import Flags, Floats, Ints, Records
from ...models.choice import standings, winners
from ...models.discounting import annuity
from ...schemas.settings import Settings
from .route import Routed

SLOTS = ("supply", "repair", "print", "rush")
SUPPLY, REPAIR, PRINT, RUSH = range(4)
PARAMETERS = ("unit_price", "lead_time_days", "development_cost", "life_ratio")
PRICE, LEAD, DEVELOPMENT, LIFE = range(4)


class TooLarge(Exception):
    """Some parts are past a model's limits."""

    def __init__(self, parts: list[str], limit: str) -> None:
        super().__init__(limit)
        self.parts = parts


class Terms(NamedTuple):
    """For some options: `offers[option, slot, parameter]`, and the decision's own yearly demand."""

    option: Ints
    offers: Floats
    demand: Floats


@dataclass
class Solution:
    """A problem's answer. `plans` is per option, `rows` per option and stock point; neither has development costs.

    `baseline` and `columns` are per stock point; `remarks`, which go into the reason, per decision.
    """

    plans: Records
    rows: Records
    today: Records
    chosen: Ints
    baseline_cost: Floats
    baseline_level: Floats
    columns: dict[str, Records] = field(default_factory=dict)
    remarks: dict[int, str] = field(default_factory=dict)
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)


def ranges(first: Ints, count: Ints) -> tuple[Ints, Ints]:
    """For ranges of integers laid end to end: which range each belongs to, and the integers."""
    owner = np.repeat(np.arange(len(count)), count)
    return owner, np.arange(len(owner)) + (first - (np.cumsum(count) - count))[owner]


class Problem(ABC):
    """One model's share of a batch of parts."""

    name: ClassVar[str]
    why: ClassVar[str]
    limit: ClassVar[str]
    varies: ClassVar[set[tuple[int, int]]]
    """The slots' parameters, other than development cost, on which the model's costs depend."""
    main_slots: ClassVar[tuple[str, ...]] = ("supply",)
    has_target: ClassVar[bool] = True

    def __init__(self, routed: Routed, settings: Settings) -> None:
        self.routed, self.settings = routed, settings
        self.method: str = getattr(settings.methods, self.name)
        self.points = routed.points.filter(pl.col("model") == self.name)
        starts = (pl.col("network_id") == pl.col("site_id")).fill_null(True)
        self.first_point = np.append(
            self.points.select(starts.arg_true()).to_series().to_numpy(), self.points.height
        ).astype(np.int64)
        self.decisions = self.points.filter(starts).with_row_index("decision")
        self.point_decision = np.repeat(np.arange(self.decisions.height), np.diff(self.first_point))
        self.demand = np.add.reduceat(self.points["demand_per_year"].to_numpy(), self.first_point[:-1])
        self._columns: dict[str, Floats] = {}
        self.years = annuity(settings.discount_rate_per_year, self.column("horizon_years"))

        marked = pl.col("is_current").any().over("part_id", "kind")
        first = pl.struct("part_id", "kind").is_first_distinct() & ~pl.col("is_estimated")
        self.offers = routed.offers.with_row_index("offer").with_columns(
            is_usual=pl.col("is_current") | (first & ~marked)
        )
        # The last row stands for an empty slot, whose index is -1.
        self.figures = np.vstack([self.offers.select(PARAMETERS).to_numpy(), [0, 0, 0, 1]])

        options = pl.concat(self.list_options(), how="diagonal")
        options = options.with_columns(
            pl.lit(None, pl.Int64).alias(slot) for slot in SLOTS if slot not in options.columns
        )
        options = options.with_columns(main=pl.coalesce(self.main_slots)).sort("decision", maintain_order=True)
        self.options = options
        self.decision = options["decision"].to_numpy().astype(np.int64)
        self.slots = options.select(pl.col(SLOTS).fill_null(-1)).to_numpy().astype(np.int64)
        self._offers_today = self.figures[self.slots]
        self.first_option = np.searchsorted(self.decision, np.arange(self.decisions.height + 1))
        usual, current = (
            np.append(self.offers[name].to_numpy(), True)[self.slots] for name in ("is_usual", "is_current")
        )
        self.precedence = (2 - usual - current.astype(np.int64)).sum(axis=1)
        self.is_baseline: Flags = usual.all(axis=1) & options["plain"].to_numpy()
        self.handicap = np.zeros(options.height)
        self.row_option, self.row_point = ranges(
            self.first_point[self.decision], np.diff(self.first_point)[self.decision]
        )

    @abstractmethod
    def list_options(self) -> list[pl.DataFrame]:
        """Every policy's options, each from `combine`, simplest policy first."""

    @abstractmethod
    def solve(self, terms: Terms, probing: bool = False) -> Records:
        """Each option's best plan. When `probing` for a break-even, one that would take long is given up as NaN."""

    def combine(self, policy: str, action: str, plain: bool = False, **kinds: tuple[str, ...]) -> pl.DataFrame:
        """An option for each way to fill the named slots with offers of those kinds. A `plain` one may be baseline."""
        options = self.decisions.select("decision", "part_id")
        for slot, wanted in kinds.items():
            offers = self.offers.filter(pl.col("kind").is_in(wanted)).select(
                "part_id", pl.col("offer").cast(pl.Int64).alias(slot)
            )
            options = options.join(offers, on="part_id", maintain_order="left_right")
        return options.with_columns(policy=pl.lit(policy), action=pl.lit(action), plain=plain)

    def column(self, name: str, blank: float = 0) -> Floats:
        """A column of the decisions, as numbers."""
        if name not in self._columns:
            self._columns[name] = self.decisions[name].cast(pl.Float64).fill_null(blank).to_numpy().copy()
        return self._columns[name]

    def of_parts(self, option: Ints, *names: str) -> dict[str, Floats]:
        """Columns for some options, to pass to a model. A blank `max_stock` is no limit."""
        decision = self.decision[option]
        return {name: self.column(name, np.inf if name == "max_stock" else 0)[decision] for name in names}

    def of_offers(self, option: Ints, slot: int, name: str) -> Floats:
        """A column of the offers in one slot of some options."""
        if (key := f"offers.{name}") not in self._columns:
            self._columns[key] = np.append(self.offers[name].cast(pl.Float64).to_numpy(), 0)
        return self._columns[key][self.slots[option, slot]]

    def terms(self, option: Ints | None = None) -> Terms:
        """Today's terms of some options, or of all, free to be changed."""
        option = np.arange(len(self.decision)) if option is None else option
        return Terms(option, self._offers_today.take(option, axis=0), self.demand[self.decision[option]])

    def development(self, terms: Terms) -> Floats:
        """Yearly development cost."""
        return np.einsum("ij->i", terms.offers[:, :, DEVELOPMENT]) / self.years[self.decision[terms.option]]

    def unit_holding(self, terms: Terms) -> Floats:
        """The yearly cost of one more unit in stock."""
        return terms.offers[:, SUPPLY, PRICE] * self.column("holding_rate_per_year")[self.decision[terms.option]]

    def standing(self, terms: Terms, plans: Records) -> Records:
        """What the choice between options goes by."""
        cost = plans.annual_cost + self.development(terms) + self.handicap[terms.option]
        return standings(cost, plans.service_level, self.unit_holding(terms), plans.stock_level, plans.feasible)

    def judge(self, terms: Terms) -> Records:
        """Standings under changed terms."""
        return self.standing(terms, self.solve(terms, probing=True))

    def price_slope(self, slot: int) -> Floats | None:
        """Units a year that each option buys from a slot, where that slot's price has no say in the stock."""
        return None

    def service_at(self, terms: Terms, solution: Solution) -> Floats:
        """The service that chosen options' stock gives under changed terms, for a model that has targets."""
        raise NotImplementedError

    def decide(self) -> Solution:
        """Solve every option and choose."""
        return self.solution(self.solve(self.terms()))

    def solution(self, plans: Records, rows: Records | None = None) -> Solution:
        """The winners and the baselines among solved options."""
        self.require_solved(plans)
        rows = plans if rows is None else rows
        today = self.standing(self.terms(), plans)
        solution = Solution(plans, rows, today, self.winners(today), *np.full((2, self.points.height), np.nan))
        counts = (self.is_baseline & plans.feasible)[self.row_option]
        solution.baseline_cost[self.row_point[counts]] = self.row_costs(rows)[counts]
        solution.baseline_level[self.row_point[counts]] = rows.stock_level[counts]
        return solution

    def winners(self, today: Records) -> Ints:
        """Each decision's best option."""
        return winners(today, self.precedence, self.first_option)

    def require_solved(self, plans: Records) -> None:
        """Raise for the parts with an option past the model's limits."""
        if (unsolved := np.isnan(plans.annual_cost)).any():
            raise TooLarge(self.options["part_id"].filter(unsolved).unique().to_list(), self.limit)

    def row_development(self) -> Floats:
        """Development cost per option and stock point. A network's stands at its depot."""
        at_first = self.row_point == self.first_point[self.decision[self.row_option]]
        return self.development(self.terms())[self.row_option] * at_first

    def row_costs(self, rows: Records) -> Floats:
        """The whole yearly cost per option and stock point."""
        return rows.annual_cost + self.row_development()

    def uphold(self, solution: Solution) -> None:
        """Make options chosen for a group's sake win on their own, by crediting them with what they are worth to it."""
        today, chosen = solution.today, solution.chosen
        alone = self.winners(today)
        credit = np.where(
            alone == chosen, 0, (today["cost"][chosen] - today["cost"][alone]).clip(0) + 1e-8 * today["cost"][alone]
        )
        self.handicap[chosen] -= credit
        today["cost"][chosen] -= credit

    def notes(self, solution: Solution) -> pl.Series:
        """Per option: why it is infeasible, if it is."""
        notes = pl.Series([None] * len(self.decision), dtype=pl.String)
        failing = np.flatnonzero(~solution.plans.feasible)
        caps, targets = (self.of_parts(failing, name)[name] for name in ("max_stock", "service_target"))
        texts = [
            f"it needs a stock of at least {plan.stock_level:,}, above max_stock {cap:,.0f}"
            if plan.stock_level > cap and self.name != "metric"
            else (
                f"max_stock allows {plan.service_level:.1%} service, "
                f"short of the {max(target, self.aim(int(option))):.4g} target"
            )
            for option, plan, cap, target in zip(failing, solution.plans[failing], caps, targets, strict=True)
        ]
        return notes.scatter(failing, texts) if texts else notes

    def aim(self, option: int) -> float:
        """The target that an option was solved for, where a kit or the portfolio raises it above the part's own."""
        return 0.0

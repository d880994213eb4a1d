"""Planning lifecycle parts jointly where kits tie them together."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl

from ....models.arrays import Flags, Floats, Ints, Records
from ....models.lifecycle.kits import KitPlan, on_time_rates, plan_kits
from ....schemas import limits
from ....schemas.results import OWNER
from ..coupling import linked_parts
from ..problem import Solution, Terms, TooLarge, ranges

if TYPE_CHECKING:
    from .lifecycle import Lifecycle

RESOLVED_PARTS, RESOLVED_WORK = 4, 2_000_000
"""Groups this small, and this quick to plan, are solved again whole at each point of a break-even search."""


class _Group(NamedTuple):
    kits: list[str]
    decisions: Ints
    option: Ints
    part: Ints
    rows: Records
    development: Floats
    uses: Flags
    jobs: Floats
    target: Floats

    def plan(self, allowed: Flags, rows: Records | None = None, development: Floats | None = None) -> KitPlan:
        """The best plan among some of the options, with `row` counting all of them."""
        kept = np.flatnonzero(allowed)
        rows, development = (
            self.rows if rows is None else rows,
            self.development if development is None else development,
        )
        plan = plan_kits(rows[kept], self.part[kept], development[kept], self.uses, self.jobs, self.target)
        return plan._replace(row=kept[plan.row])

    def insisting_on(self, place: int) -> Flags:
        """Every option except the rivals of one."""
        return (self.part != self.part[place]) | (np.arange(len(self.part)) == place)


class KitGroups:
    """The groups of kits that share parts."""

    def __init__(self, problem: "Lifecycle") -> None:
        self.problem = problem
        self.groups: list[_Group] = []
        self.small_group = np.full(problem.decisions.height, -1)
        kits = problem.routed.kits.join(problem.decisions.select("part_id", "decision"), on="part_id")
        kits = kits.join(linked_parts(kits.select("part_id", link="kit_id")), on="part_id").sort("group", "kit_id")
        for _, members in kits.group_by("group", maintain_order=True):
            decisions, part = np.unique(members["decision"].to_numpy().astype(np.int64), return_inverse=True)
            if len(decisions) > limits.PARTS_PER_KIT_GROUP:
                limit = (
                    f"its kits tie over {limits.PARTS_PER_KIT_GROUP:,} parts together. "
                    "Leave out parts that never run short."
                )
                raise TooLarge(members["part_id"].unique().to_list(), limit)
            kit = members["kit_id"].rle_id().to_numpy()
            uses, jobs = np.zeros((kit[-1] + 1, len(decisions)), dtype=bool), np.zeros(kit[-1] + 1)
            uses[kit, part], jobs[kit] = True, members["jobs_per_year"].to_numpy()
            owner, option = ranges(problem.first_option[decisions], np.diff(problem.first_option)[decisions])
            owner, option = owner[~problem.barred[option]], option[~problem.barred[option]]
            terms, target = problem.terms(option), (uses * problem.target[decisions]).max(axis=1) * (jobs > 0)
            names = members["kit_id"].unique(maintain_order=True).to_list()
            rows = problem.rows(terms)
            self.groups.append(
                _Group(names, decisions, option, owner, rows, problem.development(terms), uses, jobs, target)
            )

    def replan(self, solution: Solution) -> Solution:
        """Replace the kit parts' separate plans by joint ones."""
        problem, records = self.problem, []
        for number, group in enumerate(self.groups):
            alone = solution.chosen[group.decisions]
            own = solution.plans[alone]
            rates_alone = on_time_rates(
                problem.rows(problem.terms(alone)), own.stock_level, own.order_qty, group.uses, group.jobs
            )
            cost_alone = solution.today["cost"][alone].sum()
            plan = group.plan(np.ones(len(group.part), dtype=bool))
            if len(group.decisions) <= RESOLVED_PARTS and plan.work <= RESOLVED_WORK:
                self.small_group[group.decisions] = number
            chosen = group.option[plan.row]
            joint = problem.evaluate(group.rows[plan.row], plan.level, plan.quantity)
            self._weigh_rivals(group, plan, joint, solution)
            solution.chosen[group.decisions], solution.plans[chosen] = chosen, joint
            self._set_baseline(group, solution)
            extra = joint.annual_cost.sum() + group.development[plan.row].sum() - cost_alone
            for k, kit in enumerate(group.kits):
                records.append(
                    {
                        "kit_id": kit,
                        "group_id": group.kits[0],
                        "jobs_per_year": group.jobs[k],
                        "service_target": group.target[k],
                        "on_time_rate": plan.on_time[k],
                        "on_time_rate_alone": rates_alone[k],
                        "extra_annual_cost": 0.0 if k or abs(extra) < 1e-12 * cost_alone else extra,
                        "optimality_gap": 1 - plan.lower_bound / plan.annual_cost if plan.annual_cost else 0.0,
                        OWNER: problem.decisions["part_id"][int(group.decisions[0])],
                    }
                )
                short = ", short of its target because of max_stock" if plan.on_time[k] < group.target[k] - 1e-9 else ""
                for decision in group.decisions[group.uses[k]]:
                    solution.remarks.setdefault(
                        decision, f"Planned with kit {kit}, {plan.on_time[k]:.1%} on time{short}."
                    )
        if records:
            solution.tables["kit_results"] = pl.DataFrame(records)
            problem.uphold(solution)
        return solution

    def rejudge(self, terms: Terms, standings: Records) -> Records:
        """For parts of small groups, an option's cost is that of the whole group when the part must use it."""
        problem = self.problem
        member = self.small_group[problem.decision[terms.option]]
        among = np.flatnonzero((member >= 0) & np.isfinite(standings["cost"]))
        varied = Terms(terms.option[among], terms.offers[among], terms.demand[among])
        rows, development = np.asarray(problem.rows(varied)), problem.development(varied)
        for i, at in enumerate(among.tolist()):
            group = self.groups[member[at]]
            place = int(np.searchsorted(group.option, varied.option[i]))
            its_rows, its_development = np.array(group.rows), group.development.copy()
            its_rows[place], its_development[place] = rows[i], development[i]
            self._stand(standings, at, group, place, group.plan(group.insisting_on(place), its_rows, its_development))
        return standings

    def _stand(self, standings: Records, at: int, group: _Group, place: int, plan: KitPlan) -> None:
        standings["cost"][at] = plan.annual_cost + self.problem.handicap[group.option[place]]
        standings["feasible"][at], standings["service"][at] = plan.feasible, round(plan.on_time.min(), 3)
        standings["level"][at] = plan.level.sum()

    def _weigh_rivals(self, group: _Group, plan: KitPlan, joint: Records, solution: Solution) -> None:
        """Restate each option as it would be under the kits' targets."""
        problem = self.problem
        if self.small_group[group.decisions[0]] >= 0:
            for place, option in enumerate(group.option):
                forced, part = group.plan(group.insisting_on(place)), group.part[place]
                self._stand(solution.today, option, group, place, forced)
                solution.plans[[option]] = problem.evaluate(
                    group.rows[[place]], forced.level[[part]], forced.quantity[[part]]
                )
            return
        # In a large group a part is held to the service that its kits need of it, the other parts staying as they are.
        needed = (group.uses * (group.target / np.maximum(plan.on_time, 1e-9)).clip(0, 1)[:, None]).max(axis=0)
        raised = np.minimum(needed * joint.service_level, 1 - 1e-9)
        problem.target[group.decisions] = np.maximum(problem.target[group.decisions], raised)
        terms = problem.terms(group.option)
        solution.plans[group.option] = plans = problem.solve(terms)
        solution.today[group.option] = problem.standing(terms, plans)

    def _set_baseline(self, group: _Group, solution: Solution) -> None:
        is_baseline = self.problem.is_baseline[group.option]
        has_one = np.bincount(group.part, is_baseline) > 0
        plan = group.plan(is_baseline | ~has_one[group.part])
        plans = self.problem.evaluate(group.rows[plan.row], plan.level, plan.quantity)
        counts = has_one & plan.feasible
        solution.baseline_cost[group.decisions] = np.where(
            counts, plans.annual_cost + group.development[plan.row], np.nan
        )
        solution.baseline_level[group.decisions] = np.where(counts, plan.level, np.nan)

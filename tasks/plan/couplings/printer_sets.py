"""What a part's break-evens must know of the printers: a change in one part can make a printer pay, or stop paying.

With the other parts as they are, each set of printers has a fixed cost besides the part's own. So an option stands at
its cheapest over those sets, and the search for a break-even needs nothing more.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from ....models.core.arrays import Flags, Floats, Records
from ....models.optimise.choice import STANDING
from ..problem.adapter import Adapter
from ..problem.costs import standing
from ..problem.records import Problem, Terms, points_of, revised, terms_of, with_coupling
from ..problem.routed import NO_PRINTER_SETS
from ..problem.selection import Rejudge, Solution, best_options
from .printer_search import ALL_TRIED, Outcome

_MOST_PLACES = 300
"""So many parts of a network are weighed under other sets than the chosen one. The others' bounds are approximate."""


def printer_sets(outcomes: Sequence[Outcome], sites: pl.DataFrame) -> pl.DataFrame:
    """Rows of `Routed.printer_sets`, from the outcomes of a network's sets of printers. The chosen one is first.

    There are none where the outcomes' sums do not settle a change in one part: where hours could run short, where a set
    that was not tried could win, or for a part in several places.
    """
    chosen, priced = outcomes[0].chosen, sites.filter(pl.col("price") > 0)["site_id"].to_list()
    most = pl.concat(each.chosen for each in outcomes).group_by("part_id", "site_id").agg(pl.col("most_hours").max())
    hours = most.group_by("site_id").agg(pl.col("most_hours").sum()).join(sites, on="site_id")
    is_searched_whole = len(priced) <= ALL_TRIED or (chosen["place"] == chosen["site_id"]).all()
    if not chosen.height or not is_searched_whole or (hours["most_hours"] > hours["printer_hours_per_year"]).any():
        return NO_PRINTER_SETS
    rows = _undominated(outcomes, priced).filter(pl.col("site_id").n_unique().over("part_id") == 1)
    return rows.with_columns(has_hours_limit=sites["printer_hours_per_year"].count() > 0)


def _undominated(outcomes: Sequence[Outcome], priced: Sequence[str]) -> pl.DataFrame:
    """A set is left out for a part if another costs the rest no more, and equips its sites at least as well."""
    places = outcomes[0].chosen.group_by("part_id", "place", maintain_order=True).agg("site_id")
    own = np.array([each.chosen.filter(pl.struct("part_id", "place").is_first_distinct())["cost"] for each in outcomes])
    others = np.array([each.cost for each in outcomes])[:, None] - own
    extra = (others - others.min(axis=0)).round(3)
    here = np.array([places["site_id"].list.contains(site) for site in priced], bool).reshape(
        len(priced), places.height
    )
    lacks = np.array([[site not in each.bought for site in priced] for each in outcomes], bool)[:, :, None] & here
    kept = np.ones(extra.shape, dtype=bool)
    for number in range(1, len(outcomes)):
        has_as_many = ~(lacks & ~lacks[number]).any(axis=1)
        is_first = (np.arange(len(outcomes)) < number)[:, None] | (lacks != lacks[number]).any(axis=1)
        kept[number] = ~(has_as_many & ((extra < extra[number]) | ((extra == extra[number]) & is_first))).any(axis=0)
    nearest = np.where(kept, extra - extra[0], np.inf)[1:].min(axis=0, initial=np.inf) / own[0].clip(1)
    far = np.argsort(nearest, kind="stable")[_MOST_PLACES:]
    kept[:, far[np.isfinite(nearest[far])]] = False
    which, place = np.nonzero(kept)
    lacking = [
        [site for site, lack in zip(priced, each, strict=True) if lack] for each in lacks[which, :, place].tolist()
    ]
    rows = places.select("part_id", site_id="place")[place]
    return rows.with_columns(pl.Series("lacking", lacking, NO_PRINTER_SETS["lacking"].dtype), extra=extra[which, place])


def with_printer_sets(model: Adapter, solution: Solution, penalty: Floats) -> Solution:
    """A solution whose options stand at their best set of printers. `penalty` is theirs if every site had one."""
    problem, options = solution.problem, solution.problem.options
    sets = problem.routed.printer_sets.filter(pl.struct("part_id", "site_id").is_duplicated())
    sets = sets.join(problem.decisions.rows.select("part_id", "site_id", "decision"), on=["part_id", "site_id"])
    if not sets.height:
        return solution
    cases = []
    for (lacking,), rows in sets.sort("lacking").group_by("lacking", maintain_order=True):
        extra = np.full(len(problem.decisions), np.inf)
        extra[rows["decision"].to_numpy()] = rows["extra"]
        equipped = revised(problem, has_printer=~problem.points.rows["site_id"].is_in(lacking).to_numpy())
        cases.append((with_coupling(equipped, penalty=penalty + extra[options.decision]), np.isfinite(extra)))
    option, today = np.flatnonzero(np.isin(options.decision, sets["decision"])), solution.today.copy()
    today[option] = _at_best_set(model, cases, terms_of(problem, option))
    is_exposed = np.isin(np.arange(len(problem.decisions)), sets["decision"])
    return replace(
        solution,
        today=today,
        rejudge=partial(_rejudge, model, cases, is_exposed, solution.rejudge),
        is_rejudged=solution.is_rejudged | is_exposed,
        is_approximate=solution.is_approximate | (is_exposed & (best_options(problem, today) != solution.chosen)),
    )


def _rejudge(
    model: Adapter,
    cases: list[tuple[Problem, Flags]],
    is_exposed: Flags,
    before: Rejudge | None,
    problem: Problem,
    terms: Terms,
    standings: Records,
) -> Records:
    standings = before(problem, terms, standings) if before else standings
    if (some := is_exposed[problem.options.decision[terms.option]] & ~np.isnan(standings["cost"])).any():
        standings[some] = _at_best_set(model, cases, terms.where(some))
    return standings


def _at_best_set(model: Adapter, cases: list[tuple[Problem, Flags]], terms: Terms) -> Records:
    best = np.zeros(len(terms.option), STANDING)
    best["cost"] = np.inf
    for problem, applies in cases:
        if not (among := applies[problem.options.decision[terms.option]]).any():
            continue
        some, place = terms.where(among), np.flatnonzero(among)
        found = standing(problem, some, model.solve(problem, some, probing=True))
        owner, point = points_of(problem, some.option)
        stranded = np.bincount(
            owner, (model.prints(problem, some) > 0) & (problem.points.numbers("has_printer")[point] == 0)
        )
        is_better = (found["feasible"] > best["feasible"][place]) | (
            (found["feasible"] == best["feasible"][place]) & (found["cost"] < best["cost"][place])
        )
        is_better &= (stranded == 0) & np.isfinite(found["cost"])
        best[place[is_better]] = found[is_better]
    return best

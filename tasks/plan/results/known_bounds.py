"""Break-evens that an earlier run found, and that still hold.

One changed price has a whole fleet planned again, yet most of its parts then face the very same decision as before.
Their searches, which are most of the work, need not be repeated.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from ....models.core.arrays import Flags
from ....schemas.inputs import KEY
from ....schemas.results import BREAK_EVENS, SEARCHES
from ..couplings.groups import groups
from ..problem.hashing import OFFERS_UNUSED, POINTS_UNUSED, fingerprint
from ..problem.selection import Solution

_FOUND = ("lower", "upper", "choice_below", "choice_above", "searched_from", "searched_to", "margin")
_ROW = ["decision", "offer_id", "parameter"]


class Known(NamedTuple):
    """Some parts' stored rows of two tables."""

    searches: pl.DataFrame = SEARCHES.empty()
    break_evens: pl.DataFrame = BREAK_EVENS.empty()


NOTHING_KNOWN = Known()


def searches(solution: Solution) -> pl.DataFrame:
    """A `fingerprint` of all that a search depends on, for each `decision` that is planned with other parts.

    A kit's parts have none, since their searches depend on one another.
    """
    problem, options = solution.problem, solution.problem.options
    places = problem.decisions.rows.select(*KEY, pl.col("decision").cast(pl.Int64))
    coupled = groups(problem.routed, problem.settings).filter(pl.col("group").is_duplicated())
    places = places.join(coupled, on="part_id", how="semi").join(problem.routed.kits, on="part_id", how="anti")
    if not places.height:
        return SEARCHES.empty().with_columns(decision=pl.Series(dtype=pl.Int64))
    coupling, every = problem.coupling, np.arange(len(problem.decisions))
    offers = problem.offers.rows.drop(OFFERS_UNUSED).with_columns(offer=pl.int_range(pl.len()).over("part_id"))
    standings = pl.DataFrame(
        {name: np.ascontiguousarray(solution.today[name]) for name in solution.today.dtype.names or ()}
    ).with_columns(
        penalty=coupling.penalty,
        place=np.arange(len(options)) - options.first[options.decision],
        is_chosen=np.arange(len(options)) == solution.chosen[options.decision],
    )
    points = problem.points.rows.drop(*POINTS_UNUSED)
    pieces = (
        (problem.points.decision, points),
        (options.decision, standings),
        (every, pl.DataFrame({"target": coupling.target, "price": coupling.shadow_price})),
    )
    hashes = [
        pl.DataFrame({"decision": decision, "hash": rows.hash_rows(seed)})
        for seed, (decision, rows) in enumerate(pieces)
    ]
    of_offers = offers.select("part_id", hash=offers.hash_rows(len(pieces))).join(places, on="part_id")
    totals = pl.concat([*hashes, of_offers.select("decision", "hash")]).group_by("decision").agg(pl.col("hash").sum())
    totals = totals.with_columns(method=pl.lit(problem.method))
    return places.join(totals, on="decision", maintain_order="left").select(
        *KEY, "decision", fingerprint=fingerprint(problem.settings, "hash", "method")
    )


def still_true(known: Known, searched: pl.DataFrame) -> pl.DataFrame:
    """The known break-evens of the decisions whose fingerprints in `searched` are as they were."""
    same = searched.join(known.searches, on=[*KEY, "fingerprint"], how="semi")
    return known.break_evens.join(same, on=KEY).select(*_ROW, *_FOUND)


def is_known(kept: pl.DataFrame, decisions: int) -> Flags:
    """Which decisions need no search."""
    return np.isin(np.arange(decisions), kept["decision"].to_numpy())


def filled_in(bounds: pl.DataFrame, kept: pl.DataFrame) -> pl.DataFrame:
    """`bounds` in their order, with the reused results where no search was made."""
    if not kept.height:
        return bounds
    both = bounds.join(kept.with_columns(is_reused=True), on=_ROW, how="left", nulls_equal=True, maintain_order="left")
    return both.with_columns(
        pl.when("is_reused").then(f"{name}_right").otherwise(name).alias(name) for name in _FOUND
    ).select(bounds.columns)

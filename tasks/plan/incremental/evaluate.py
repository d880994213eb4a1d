"""The evaluate step: one batch through its models. A part on which a model fails is rejected alone."""

import io
from dataclasses import dataclass, field

import polars as pl

from ....schemas.settings import Planning
from ..adapters import MODELS
from ..couplings.budget import share_stock
from ..couplings.fleet import Fleet, apply_prices, plan_fleets, with_fleets
from ..problem.adapter import Adapter
from ..problem.build import build_problem
from ..problem.costs import row_costs
from ..problem.records import Problem, TooLarge
from ..problem.routed import Routed
from ..problem.selection import Solution, without_shadow_prices
from ..results.known_bounds import NOTHING_KNOWN, Known
from ..results.tabulate import tabulate
from ..routing.overrides import with_override_costs, without_overrides
from .batches import Batch

_MOST_FAILURES = 20
"""More failing parts than this in one batch point at the program or the machine, not at the parts."""


@dataclass
class Evaluated:
    """A batch's share of each result table, as the bytes of a Parquet file, and why some of its parts have none."""

    parts: int
    partitions: dict[str, bytes] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)


def evaluate(batch: Batch) -> Evaluated:
    """Solve a batch, leaving out the parts that cannot be."""
    parts = batch.routed.points["part_id"].unique(maintain_order=True)
    result = Evaluated(len(parts))
    while len(left := parts.filter(~parts.is_in(list(result.failures)))):
        routed = batch.routed.only(left) if result.failures else batch.routed
        try:
            tables = solve(routed, batch.settings, batch.known)
            result.partitions = {name: _as_parquet(rows) for name, rows in tables.items() if rows.height}
            break
        except TooLarge as error:
            result.failures |= dict.fromkeys(error.parts, str(error))
        except (MemoryError, OSError):
            raise
        except Exception:
            culprits: dict[str, str] = {}
            _find_culprits(routed, left, batch.settings, culprits)
            if not culprits or len(culprits) > _MOST_FAILURES or len(culprits) == len(parts) > 2:
                raise
            result.failures |= culprits
    return result


def _as_parquet(rows: pl.DataFrame) -> bytes:
    rows.write_parquet(file := io.BytesIO(), compression="lz4", statistics=False)
    return file.getvalue()


def steered_problems(routed: Routed, settings: Planning) -> dict[Adapter, Problem]:
    """Each model's problem, with all that its parts' fleets and assemblies ask of it."""
    return _steer(routed, settings)[0]


def _steer(routed: Routed, settings: Planning) -> tuple[dict[Adapter, Problem], list[Fleet]]:
    present = set(routed.points["model"])
    problems = {model: build_problem(model, routed, settings) for model in reversed(MODELS) if model.name in present}
    fleets = plan_fleets(problems)
    problems = apply_prices(problems, fleets)
    if routed.breakdown.height:
        from ..couplings.assembly import optimise_assemblies

        # A fleet's price sets what an assembly's wait is worth, and the wait then moves the fleet's frontier.
        for _ in range(2 if fleets else 1):
            problems = optimise_assemblies(problems)
            fleets = plan_fleets(problems)
            problems = apply_prices(problems, fleets)
    return problems, fleets


def decide(routed: Routed, settings: Planning) -> dict[Adapter, Solution]:
    """Each model's solution for some parts, which must be whole groups."""
    problems, fleets = _steer(routed, settings)
    solved = {model: without_shadow_prices(model.decide(problem)) for model, problem in problems.items()}
    return share_stock(with_fleets(solved, fleets), settings)


def solve(routed: Routed, settings: Planning, known: Known = NOTHING_KNOWN) -> dict[str, pl.DataFrame]:
    """Every result table for them."""
    tables = [tabulate(model, solution, known) for model, solution in decide(routed, settings).items()]
    joined = {name: pl.concat(each[name] for each in tables if name in each) for name in set().union(*tables)}
    if joined["recommendations"]["is_overridden"].any():
        free = pl.concat(map(_costs, decide(without_overrides(routed), settings).values()))
        joined["recommendations"] = with_override_costs(joined["recommendations"], free, routed)
    return joined


def _costs(solution: Solution) -> pl.DataFrame:
    problem = solution.problem
    return problem.points.rows.select("part_id", "site_id").with_columns(
        unpinned_cost=row_costs(problem, solution.rows)[solution.is_chosen]
    )


def _find_culprits(routed: Routed, parts: pl.Series, settings: Planning, culprits: dict[str, str]) -> None:
    """Halve a failing set of parts until the failing ones stand alone."""
    try:
        solve(routed.only(parts), settings)
    except (MemoryError, OSError):
        raise
    except Exception as error:
        if len(parts) == 1:
            culprits[parts[0]] = (
                f"its model failed ({type(error).__name__}: {error}). Check its figures for an extreme value."
            )
            return
        for half in (parts[: len(parts) // 2], parts[len(parts) // 2 :]):
            if len(culprits) <= _MOST_FAILURES:
                _find_culprits(routed, half, settings, culprits)

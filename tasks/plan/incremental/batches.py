"""Parts in batches, and a batch through its models. A part on which a model fails is rejected alone."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import polars as pl

from ....schemas.settings import Planning
from ...findings import Findings, Recorder
from ..couplings.groups import in_batches
from ..problem.records import TooLarge
from ..problem.routed import Routed
from ..results.tabulate import tabulate
from ..routing.route import Routing

_MOST_FAILURES = 20
"""More failing parts than this in one batch point at the program or the machine, not at the parts."""


@dataclass(frozen=True)
class Batch:
    """One model task's whole input, so that a worker needs no disk."""

    name: str
    routed: Routed
    settings: Planning


@dataclass
class Evaluated:
    """A batch's share of each result table, and why some of its parts have none."""

    parts: int
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)


def batches(routed: Routed, parts: pl.DataFrame, settings: Planning, size: int) -> Iterator[Batch]:
    """Some rows of `groups` in batches."""
    parts = in_batches(parts, size)
    listing = parts.group_by("batch", maintain_order=True).agg(pl.first("model"), pl.len(), pl.min("place"))
    for (_, model, count, first), its in zip(listing.iter_rows(), routed.split(parts), strict=True):
        yield Batch(f"{model}: parts {first + 1:,}-{first + count:,}", its, settings)


def evaluate(batch: Batch) -> Evaluated:
    """Solve a batch, leaving out the parts that cannot be."""
    parts = batch.routed.points["part_id"].unique(maintain_order=True)
    result = Evaluated(len(parts))
    while len(left := parts.filter(~parts.is_in(list(result.failures)))):
        routed = batch.routed.only(left) if result.failures else batch.routed
        try:
            tables = tabulate(routed, batch.settings)
            result.tables = {name: rows for name, rows in tables.items() if rows.height}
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


def without_failed(routed: Routed, failures: Mapping[str, str], before: Findings) -> Routing:
    """Reject the parts that their models gave up on."""
    if not failures:
        return Routing(routed, before)
    findings, failed = Recorder(before), pl.col("part_id").is_in(list(failures))
    problem = pl.format("{}: {}", "part_id", pl.col("part_id").replace(failures))
    findings.reject(routed.points.filter(failed), "parts", None, problem)
    for rows, table, group in ((routed.points, "parts", "fleet_id"), (routed.kits, "kits", "kit_id")):
        problem = pl.format("{} is not planned, so the figures of {} leave it out.", "part_id", group)
        findings.warn(rows.filter(failed).drop_nulls(group), table, group, problem)
    return Routing(routed.only(routed.points.filter(~failed)["part_id"]), findings.close())


def _find_culprits(routed: Routed, parts: pl.Series, settings: Planning, culprits: dict[str, str]) -> None:
    """Halve a failing set of parts until the failing ones stand alone."""
    try:
        tabulate(routed.only(parts), settings)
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

"""How parts are split into model tasks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import polars as pl

from ....schemas.settings import Planning
from ..couplings.groups import in_batches
from ..problem.routed import Routed
from ..results.known_bounds import NOTHING_KNOWN, Known


@dataclass(frozen=True)
class Batch:
    """One model task's whole input, so that a worker needs no disk."""

    name: str
    routed: Routed
    settings: Planning
    known: Known


def batches(
    routed: Routed, parts: pl.DataFrame, settings: Planning, size: int, recall: Callable[[pl.Series], Known]
) -> Iterator[Batch]:
    """Some rows of `groups` in batches. `recall` gives the earlier break-evens of parts that are in a group."""
    parts = in_batches(parts, size)
    listing = parts.group_by("batch", maintain_order=True).agg(
        pl.col("model").first(),
        pl.len(),
        pl.col("place").min(),
        pl.col("part_id").filter(pl.col("group").is_duplicated()),
    )
    for (number, model, count, first), its in zip(
        listing.drop("part_id").iter_rows(), routed.split(parts), strict=True
    ):
        coupled = listing["part_id"][number]
        known = recall(coupled) if len(coupled) else NOTHING_KNOWN
        yield Batch(f"{model}: parts {first + 1:,}-{first + count:,}", its, settings, known)

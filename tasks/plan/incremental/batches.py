"""How parts are dealt into model tasks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import polars as pl

from ....schemas.settings import Execution, Planning
from ..adapters import models_with
from ..problem.routed import Routed
from ..results.known_bounds import NOTHING_KNOWN, Known

_SLOWER = 5
"""A slow model's chunks are this many times smaller."""

Recall = Callable[[pl.Series], Known]
"""Gives what is stored of some parts' searches."""


@dataclass(frozen=True)
class Batch:
    """One model task's whole input, so that a worker needs no disk."""

    name: str
    routed: Routed
    settings: Planning
    known: Known = NOTHING_KNOWN


def batches(
    routed: Routed, parts: pl.DataFrame, settings: Planning, execution: Execution, recall: Recall | None = None
) -> Iterator[Batch]:
    """Some parts in batches of whole groups, of one model where possible."""
    parts = _numbered(parts, execution.chunk_parts)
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
        known = recall(coupled) if recall and len(coupled) else NOTHING_KNOWN
        yield Batch(f"{model}: parts {first + 1:,}-{first + count:,}", its, settings, known)


def in_pieces(routed: Routed, parts: pl.DataFrame, size: int) -> Iterator[Routed]:
    """The same division, for other work than the models'."""
    return routed.split(_numbered(parts, size))


def _numbered(parts: pl.DataFrame, size: int) -> pl.DataFrame:
    """Each part's `batch`, and its `place` among its model's parts."""
    parts = parts.with_columns(pl.col("model").min().over("group")).sort("model", "group", "part_id")
    parts = parts.with_columns(place=pl.int_range(pl.len()).over("model"))
    size_here = pl.when(pl.col("model").is_in(models_with("slow"))).then(max(1, size // _SLOWER)).otherwise(size)
    parts = parts.with_columns(chunk=pl.col("place").min().over("group") // size_here)
    return parts.with_columns(batch=pl.struct("model", "chunk").rle_id())

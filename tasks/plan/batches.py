"""Which parts need solving again, and how they are dealt into model tasks."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import polars as pl

from ...schemas.settings import Execution, Planning
from ...schemas.version import __version__
from .adapters import models_with
from .coupling import groups
from .routed import BY_PART, Routed

_SLOWER = 5
"""A slow model's chunks are this many times smaller."""


@dataclass(frozen=True)
class Batch:
    """One model task's whole input, so that a worker needs no disk."""

    name: str
    routed: Routed
    settings: Planning
    version: str


class Work(NamedTuple):
    """All the planned `parts` with their fingerprints, and those that are `due` to be solved."""

    parts: pl.DataFrame
    due: pl.DataFrame


@cache
def model_version() -> str:
    """Changes whenever the code behind a result does, released or not."""
    root = Path(__file__).parents[2]
    files = sorted(path for folder in ("models", "tasks", "schemas") for path in (root / folder).rglob("*.py"))
    return f"{__version__}+{hashlib.sha256(b''.join(path.read_bytes() for path in files)).hexdigest()[:12]}"


def fingerprints(routed: Routed, settings: Planning) -> pl.DataFrame:
    """Each part's `group`, `model`, and a `fingerprint` of everything that its group's results depend on."""
    points = routed.points.drop("current_stock", "on_hand", "service_floor").join(
        routed.fleets, on="fleet_id", how="left"
    )
    points = points.with_columns(
        method=pl.col("model").replace_strict(settings.methods, default="exact", return_dtype=pl.String)
    )
    frames = (
        points,
        routed.offers.drop("row", "valid_from", "price_source", "lead_time_source", "valid_to", "is_last_chance"),
        routed.kits,
        routed.breakdown,
    )
    hashes = pl.concat(
        frame.select("part_id").with_columns(hash=frame.hash_rows(seed)) for seed, frame in enumerate(frames)
    )
    parts = groups(routed)
    # Sums wrap around, and do not depend on the order of rows.
    totals = hashes.join(parts, on="part_id").group_by("group").agg(pl.col("hash").sum())
    context = pl.lit(model_version() + settings.model_dump_json(exclude={"methods"}) + pl.__version__)
    totals = totals.select("group", fingerprint=pl.struct("hash", context=context).hash().reinterpret(signed=True))
    return parts.join(totals, on="group", maintain_order="left")


def find_work(routed: Routed, settings: Planning, stored: pl.DataFrame | None) -> Work:
    """A group is due if some part's `stored` fingerprint is missing or out of date. Without any, all are."""
    parts = fingerprints(routed, settings)
    changed = parts if stored is None else parts.join(stored, on=["part_id", "fingerprint"], how="anti")
    return Work(parts, parts.join(changed, on="group", how="semi", maintain_order="left"))


def batches(routed: Routed, parts: pl.DataFrame, settings: Planning, execution: Execution) -> Iterator[Batch]:
    """Some parts in batches of whole groups, of one model where possible."""
    parts = parts.with_columns(pl.col("model").min().over("group")).sort("model", "group", "part_id")
    size = execution.chunk_parts
    parts = parts.with_columns(place=pl.int_range(pl.len()).over("model"))
    size_here = pl.when(pl.col("model").is_in(models_with("slow"))).then(max(1, size // _SLOWER)).otherwise(size)
    parts = parts.with_columns(chunk=pl.col("place").min().over("group") // size_here)
    parts = parts.with_columns(batch=pl.struct("model", "chunk").rle_id())
    listing = parts.group_by("batch", maintain_order=True).agg(pl.col("model").first(), pl.len(), pl.col("place").min())
    frames = [getattr(routed, name) for name in BY_PART]
    numbers = [
        rows.select("part_id").join(parts, on="part_id", how="left", maintain_order="left")["batch"] for rows in frames
    ]
    for number, model, count, first in listing.iter_rows():
        some = {
            name: rows.filter(column == number) for name, rows, column in zip(BY_PART, frames, numbers, strict=True)
        }
        yield Batch(
            f"{model}: parts {first + 1:,}-{first + count:,}",
            routed._replace(**some),
            settings,
            model_version(),
        )

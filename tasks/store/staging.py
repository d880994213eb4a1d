"""Batches' results, put on disk as they arrive so that memory holds only a few."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import polars as pl

from ..findings import Findings, Recorder
from ..plan.incremental.evaluate import Evaluated
from ..plan.incremental.fingerprints import Work
from .parking import Parked


class Solved(NamedTuple):
    """The models' `work`, each table's `files`, the parts that `failed`, and all that has been found up to here."""

    work: Work
    files: Mapping[str, list[Path]]
    failed: list[str]
    findings: Findings


def stage(results: Iterable[Evaluated], work: Work, folder: Path, inputs: Parked, before: Findings) -> Solved:
    """Write down every batch's results, and reject the parts that their models gave up on."""
    files: dict[str, list[Path]] = defaultdict(list)
    failures: dict[str, str] = {}
    for result in results:
        failures |= result.failures
        for name, content in result.partitions.items():
            files[name].append(folder / f"{name}-{len(files[name])}.parquet")
            files[name][-1].write_bytes(content)
    return Solved(work, dict(files), list(failures), _with_failures(before, failures, inputs) if failures else before)


def _with_failures(before: Findings, failures: dict[str, str], inputs: Parked) -> Findings:
    findings, failed = Recorder(before), pl.col("part_id").is_in(list(failures))
    problem = pl.format("{}: {}", "part_id", pl.col("part_id").replace(failures))
    findings.reject(inputs.table("parts").filter(failed), "parts", None, problem)
    for table, group in (("parts", "fleet_id"), ("kits", "kit_id")):
        problem = pl.format("{} is not planned, so the figures of {} leave it out.", "part_id", group)
        findings.warn(inputs.table(table).filter(failed).drop_nulls(group), table, group, problem)
    return findings.close()

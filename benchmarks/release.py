"""Whole runs beside those of a release, so that a slow machine can be told from slow code."""

import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import inputs
import polars as pl
from bench import Bench
from installation import install
from measure import Figure, duration

_TURNS = 2


def against_release(python: str, commit: str, raf: Path | None) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(python, Path(folder))
        released = install(python, Path(folder), commit).python
        _run(bench, released, bench.sample(320))  # It may compile its models in its first run.
        works = {"5,000 RAF parts": raf.resolve()} if raf else {}
        works |= {
            "100,000 mixed parts": bench.sample(100_000),
            "a fifth in each model": inputs.even_mix(bench.folder / "even"),
        }
        for name, input in works.items():
            turns = [[_run(bench, each, input) for each in (Path(python), released)] for _ in range(_TURNS)]
            (ours, our_parts), (theirs, their_parts) = map(min, zip(*turns, strict=True))
            measured = f"{duration(ours)} against {duration(theirs)}: {ours / theirs:.2f}x the time"
            if our_parts != their_parts:
                measured += f", for {our_parts:,} parts against {their_parts:,}"
            yield Figure(f"Beside the release: {name}", measured)


def _run(bench: Bench, python: Path, input: Path) -> tuple[float, int]:
    """The seconds of a full run, and the parts that it planned."""
    shutil.rmtree(bench.out, ignore_errors=True)
    seconds = bench.seconds("run", input, "--out", bench.out, "--direct", python=python)
    return seconds, pl.read_parquet(bench.out / "current" / "recommendations.parquet")["part_id"].n_unique()

"""Whole runs beside those of a release, so that a slow machine can be told from slow code."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from bench import Bench
from installation import install
from measure import Figure


def against_release(python: str, commit: str, turns: int) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(python, Path(folder))
        released = install(python, Path(folder), commit).python
        bench.run(bench.sample(320), python=released)  # It may compile its models in its first run.
        pairs = [[bench.run(bench.sample(100_000), python=each) for each in (None, released)] for _ in range(turns)]
        time, memory = (median(ours[figure] / theirs[figure] for ours, theirs in pairs) for figure in range(2))
        yield Figure(
            f"100,000 mixed parts beside {commit}", f"{time:.2f} times the time, {memory:.2f} times the memory"
        )

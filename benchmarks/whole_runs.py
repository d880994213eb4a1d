"""What a user waits for: whole commands, on one machine."""

import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Generator, Iterator
from pathlib import Path

import inputs
import numpy as np
import polars as pl
import sparewise
from bench import Bench, Run, free_port
from installation import install
from measure import Figure, duration
from sparewise.tasks.publish.snapshots import published_run

_OF_THE_RUNS = ("runs", "changes", "change_history", "changes_since_last_night", "trend_over_runs")
_PROJECTED_PARTS, _PROJECTED_WORKERS = 10_000_000, (8, 64)


def installing(python: str) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(python, Path(folder))
        fresh, seconds, added = install(python, Path(folder), "HEAD")
        yield Figure("Installing, which compiles the models", duration(seconds))
        yield Figure("What that adds to an empty environment", f"{added / 1e6:,.0f} MB", "1.0 GB", added <= 1e9)
        first, later = (bench.seconds("demo", "--direct", "--out", name, python=fresh) for name in "ab")
        measured = f"{duration(first)}, against {duration(later)} later"
        yield Figure("First run after installing, the demo", measured, "within 10 s", first - later < 10)


def whole_runs(python: str, raf: Path | None, million: bool, turns: int) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(python, Path(folder))
        if raf:
            run = _fastest([bench.run(raf.resolve()) for _ in range(turns)])
            yield Figure("Run: 5,000 RAF parts", str(run), "5 s, 600 MB", run.seconds < 5 and run.memory < 6e8)
        full = yield from _mixed(bench, turns)
        if million:
            large = bench.run(bench.sample(1_000_000))
            ratio = large.seconds / full.seconds
            met = ratio <= 10.5 and large.memory < 4e9
            yield Figure("Run: 1,000,000 mixed parts", f"{large}: {ratio:.1f}x the time", "10.5x, 4 GB", met)
            yield from _projection(large)
        yield from _even_mix(bench)
        run = bench.run(inputs.deep_networks(bench.folder / "deep"))
        met = run.seconds < 30 and run.memory < 2e9
        yield Figure("Run: 10,000 parts on three levels and 20 bases", str(run), "30 s, 2 GB", met)
        yield from _long_history(bench)
        yield _served_change(bench)


def spreading(python: str) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(python, Path(folder))
        full, alone = bench.run(bench.sample(100_000)), bench.run(bench.sample(100_000, "[execution]\nworkers = 1"))
        one, two = (run.record["evaluate_seconds"] for run in (alone, full))
        yield Figure("Model step on two workers against one", f"{one / two:.2f}x", "1.7x", one / two >= 1.7)
        with bench.prefect_server() as api:
            threads = bench.run(bench.sample(100_000), api)
            slower = threads.seconds / full.seconds
            yield Figure("Through a running Prefect server", f"{slower:.2f}x the time", "1.2x", slower <= 1.2)
            local = bench.run(bench.sample(100_000, '[execution]\ndask = "local"'), api)
        measured = f"{local.seconds / threads.seconds:.2f}x that, and {local.seconds / full.seconds:.2f}x `--direct`"
        yield Figure("The same on a local Dask cluster", measured)


def _mixed(bench: Bench, turns: int) -> Generator[Figure, None, Run]:
    """100,000 parts: in full, after a change and after none, and questions about one. Returns the full run."""
    fulls, plain, changes, unchanged, least = [], [], [], [], []
    for turn in range(turns):  # In turns, so that a slow spell of the machine does not pass for a difference.
        plain.append(bench.run(bench.sample(100_000, break_evens=False)))
        fulls.append(bench.run(mixed := bench.sample(100_000)))
        _raise_prices(mixed / "suppliers.csv", 100, turn)
        changes.append(bench.run(mixed, afresh=False))
        unchanged.append(bench.run(mixed, afresh=False))
        least.append(bench.republishing_seconds())
    full, changed, idle = map(_fastest, (fulls, changes, unchanged))
    yield Figure("Run: 100,000 mixed parts", str(full), "30 s, 1.5 GB", full.seconds < 30 and full.memory < 1.5e9)
    yield _floor(full)
    yield Figure("Its serial time", duration(full.serial_seconds))
    yield Figure("The same without break-evens", str(_fastest(plain)))
    share, solved = changed.seconds / full.seconds, changed.record["parts_evaluated"]
    measured = f"{duration(changed.seconds)}, {share:.0%} of the full run; {solved:,} parts solved again"
    yield Figure("The same after 100 price changes", measured, "a tenth", share < 0.1)
    yield Figure("The same after no change", duration(idle.seconds))
    measured = f"{duration(min(least))}, {min(least) / full.seconds:.0%} of the full run"
    yield Figure("Only starting, and writing its snapshot", measured)
    differing = _differing(bench.out, sparewise.run(mixed, bench.folder / "full").folder)
    yield Figure("Tables that then differ from a full run's, in any digit", str(differing), "0", not differing)
    yield from _report(bench.out / "current" / "report.html")
    seconds = min(bench.seconds("explain", "SRU-1073", "--out", bench.out) for _ in range(turns))
    yield Figure("`explain` on one of them", duration(seconds), "1 s", seconds < 1)
    for kind, part in (
        ("has a stated rate", "SRU-1073"),
        ("has a history", "CON-10005"),
        ("is in a fleet", "LRU-1001"),
        ("shares a printer", "ROT-1001"),
    ):
        line = ("what-if", mixed, "--set", f"part={part}:unit_price=+15%")
        kept, afresh = (min(bench.seconds(*line, *out) for _ in range(turns)) for out in (("--out", bench.out), ()))
        yield Figure(f"`what-if --out` on one that {kind}", duration(kept), "3 s", kept < 3)
        yield Figure("The same without `--out`", duration(afresh), "3 s", afresh < 3)
    return full


def _even_mix(bench: Bench) -> Iterator[Figure]:
    run = bench.run(even := inputs.even_mix(bench.folder / "even"))
    yield Figure(
        "Run: 100,000 parts, a fifth in each model, every network printable", str(run), "50 s", run.seconds < 50
    )
    yield _floor(run)
    (even / "sparewise.toml").write_text("break_evens = false")
    yield Figure("The same without break-evens", str(bench.run(even)))


def _long_history(bench: Bench) -> Iterator[Figure]:
    seconds = bench.seconds("check", folder := inputs.movements(bench.folder / "movements"))
    yield Figure("`check` on a million movement rows", duration(seconds), "5 s", seconds < 5)
    full = bench.run(folder)
    _raise_prices(folder / "suppliers.csv", 100, 0)
    changed = bench.run(folder, afresh=False)
    yield Figure(
        "Run: their 10,000 parts", f"{duration(full.seconds)}; after 100 price changes {duration(changed.seconds)}"
    )


def _floor(run: Run) -> Figure:
    return Figure("Its processor time, shared evenly among the cores", duration(run.processor_seconds / os.cpu_count()))


def _projection(run: Run) -> Iterator[Figure]:
    measured = f"{duration(run.serial_seconds)}, {run.serial_seconds / run.seconds:.0%} of the run"
    yield Figure("Its serial time", f"{measured}; the workers' adds up to {duration(run.worker_seconds)}")
    writing = run.record["store_seconds"] + run.record["publish_seconds"]
    yield Figure("Of that serial time, actions, the warehouse and the snapshot", duration(writing))
    scale = _PROJECTED_PARTS / run.record["parts_evaluated"]
    for workers in _PROJECTED_WORKERS:
        minutes = scale * (run.serial_seconds + run.worker_seconds / workers) / 60
        yield Figure(
            f"Projected from that, not measured: {_PROJECTED_PARTS:,} parts on {workers} workers", f"{minutes:.0f} min"
        )


def _differing(out: Path, snapshot: Path) -> int:
    """How many of the tables of results are not the same."""
    names = [file.name for file in snapshot.glob("*.parquet") if file.stem not in _OF_THE_RUNS]
    pairs = (
        [pl.read_parquet(folder / name).drop("run_id") for folder in (out / "current", snapshot)] for name in names
    )
    return sum(not ours.equals(theirs) for ours, theirs in pairs)


def _served_change(bench: Bench) -> Figure:
    folder, out, seconds = bench.sample(320, "settle_seconds = 1\n"), bench.folder / "served", []
    line = [bench.python, "-P", "-m", "sparewise", "serve", folder, "--out", out, "--port", str(free_port())]
    with subprocess.Popen(line, env=bench.environment, stdout=subprocess.DEVNULL) as server:
        for run in (1, 2, 3):
            start = time.perf_counter()
            while published_run(out) < run and server.poll() is None:
                time.sleep(0.05)
            seconds.append(time.perf_counter() - start - 1)
            time.sleep(12 * (run < 3))
            _raise_prices(folder / "suppliers.csv", int(run < 3), run)
        server.terminate()
    return Figure(
        "A settled supplier file to results, the demo under `serve`", duration(min(seconds)), "5 s", min(seconds) < 5
    )


def _fastest(runs: list[Run]) -> Run:
    return min(runs, key=lambda run: run.seconds)


def _raise_prices(path: Path, count: int, seed: int) -> None:
    offers = pl.read_csv(path, infer_schema_length=None)
    factor = np.ones(offers.height)
    factor[np.random.default_rng(seed).choice(offers.height, count, replace=False)] = 1.15
    offers.with_columns((pl.col("unit_price") * pl.Series(factor)).round(2)).write_csv(path)


def _report(path: Path) -> Iterator[Figure]:
    if chromium := shutil.which("chromium"):
        from playwright.sync_api import sync_playwright

        flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
        with sync_playwright() as playwright:
            browser, seconds = playwright.chromium.launch(executable_path=chromium, args=flags), []
            for _ in range(3):
                page, start = browser.new_page(), time.perf_counter()
                page.goto(path.as_uri())
                page.wait_for_selector("body[data-ready]")
                seconds.append(time.perf_counter() - start)
                page.close()
        yield Figure("Opening its report, charts drawn", duration(min(seconds)), "2 s", min(seconds) < 2)

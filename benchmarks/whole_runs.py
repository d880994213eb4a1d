"""The `sparewise run` command, start to finish, each time in a new process."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import inputs
import numpy as np
import polars as pl
import sparewise
from measure import Figure, duration
from sparewise.data.sample import SETTINGS, write_sample
from sparewise.tasks.publish.snapshots import published_run

# A process inherits the peak memory of the one that starts it, so a small one stands in between.
_PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


class Run(NamedTuple):
    seconds: float
    memory: float
    record: dict[str, Any]

    def __str__(self) -> str:
        return f"{duration(self.seconds)}, {self.memory / 1e6:,.0f} MB"


class Bench:
    """Runs the product with the Python of its own environment, in a scratch folder."""

    def __init__(self, python: str, folder: Path) -> None:
        self.python, self.folder, self.out = python, folder, folder / "out"
        own = {name: value for name, value in os.environ.items() if not name.startswith(("PREFECT_", "SPAREWISE_"))}
        quiet = {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false"}
        self.environment = own | quiet | {"PREFECT_HOME": str(folder / "prefect")}
        self.run(self.sample(320))  # Compiles the models.

    def sample(self, size: int, settings: str = "") -> Path:
        folder = self.folder / f"sample-{size}"
        if not folder.exists():
            write_sample(folder, size)
        (folder / "sparewise.toml").write_text(SETTINGS + settings)
        return folder

    def run(self, input: Path, api: str | None = None, afresh: bool = True) -> Run:
        if afresh:
            shutil.rmtree(self.out, ignore_errors=True)
        line = [self.python, "-P", "-m", "sparewise", "run", input, "--out", self.out, *["--direct"] * (not api)]
        start, environment = time.perf_counter(), self.environment | ({"PREFECT_API_URL": api} if api else {})
        peak = subprocess.check_output([self.python, "-c", _PEAK, *line], env=environment, cwd=self.folder)
        return Run(time.perf_counter() - start, float(peak), sparewise.load(self.out).run)

    def seconds(self, *arguments: object, **environment: str) -> float:
        line, start = [self.python, "-P", "-m", "sparewise", *map(str, arguments)], time.perf_counter()
        subprocess.check_output(line, env=self.environment | environment, cwd=self.folder)
        return time.perf_counter() - start

    @contextmanager
    def prefect_server(self) -> Iterator[str]:
        port = _free_port()
        line = [self.python, "-m", "prefect", "server", "start", "--host", "127.0.0.1", "--port", str(port)]
        api = f"http://127.0.0.1:{port}/api"
        with subprocess.Popen(line, env=self.environment, stdout=subprocess.DEVNULL) as server:
            try:
                while server.poll() is None:
                    time.sleep(1)
                    with suppress(httpx.HTTPError):
                        if httpx.get(f"{api}/health", trust_env=False).is_success:
                            break
                time.sleep(10)  # It answers before it has finished starting.
                yield api
            finally:
                server.terminate()


def whole_runs(python: str, raf: Path | None, million: bool, turns: int) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(python, Path(folder))
        yield _first_run(bench)
        if raf:
            run = _fastest([bench.run(raf.resolve()) for _ in range(2 * turns)])
            yield Figure("Run: 5,000 RAF parts", str(run), "5 s, 600 MB", run.seconds < 5 and run.memory < 6e8)
        fulls, changes = [], []
        for turn in range(turns):  # In turns, so that a slow spell of the machine does not pass for a difference.
            fulls.append(bench.run(mixed := bench.sample(100_000)))
            _raise_prices(mixed / "suppliers.csv", 100, turn)
            changes.append(bench.run(mixed, afresh=False))
        full, changed = _fastest(fulls), _fastest(changes)
        yield Figure("Run: 100,000 mixed parts", str(full), "30 s, 1.5 GB", full.seconds < 30 and full.memory < 1.5e9)
        serial = 1 - full.record["evaluate_seconds"] / full.seconds
        yield Figure("Its share outside the model step", f"{serial:.0%}")
        yield from _report(bench.out / "current" / "report.html")
        measured = f"{duration(changed.seconds)}; {changed.record['parts_evaluated']:,} parts solved again"
        yield Figure("The same after 100 price changes", measured, "a tenth", changed.seconds < full.seconds / 10)
        seconds = bench.seconds("explain", "SRU-1073", "--out", bench.out)
        yield Figure("`explain` on one of them", duration(seconds), "1 s", seconds < 1)
        seconds = bench.seconds("what-if", mixed, "--set", "part=SRU-1073:unit_price=+15%")
        yield Figure("`what-if` on one of them", duration(seconds), "3 s", seconds < 3)
        bench.run(inputs.deep_networks(bench.folder / "few", 10))  # Compiles that model.
        run = bench.run(inputs.deep_networks(bench.folder / "deep"))
        met = run.seconds < 30 and run.memory < 2e9
        yield Figure("Run: 10,000 parts on three levels and 20 bases", str(run), "30 s, 2 GB", met)
        seconds = bench.seconds("check", inputs.movements(bench.folder / "movements"))
        yield Figure("`check` on a million movement rows", duration(seconds), "5 s", seconds < 5)
        yield _served_change(bench)
        run = bench.run(inputs.even_mix(bench.folder / "even"))
        yield Figure(
            "Run: 100,000 parts, a fifth in each model, every network printable", str(run), "50 s", run.seconds < 50
        )
        if million:
            large = bench.run(bench.sample(1_000_000))
            ratio = large.seconds / full.seconds
            met = ratio <= 10.5 and large.memory < 4e9
            yield Figure("Run: 1,000,000 mixed parts", f"{large}: {ratio:.1f}x the time", "10.5x, 4 GB", met)


def spreading(python: str) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(python, Path(folder))
        full, alone = bench.run(bench.sample(100_000)), bench.run(bench.sample(100_000, "[execution]\nworkers = 1"))
        one, two = (run.record["evaluate_seconds"] for run in (alone, full))
        yield Figure("Model step on two threads against one", f"{one / two:.2f}x", "1.7x", one / two >= 1.7)
        with bench.prefect_server() as api:
            slower = bench.run(bench.sample(100_000), api).seconds / full.seconds
            yield Figure("Through a running Prefect server", f"{slower:.2f}x the time", "1.2x", slower <= 1.2)
            local = bench.run(bench.sample(100_000, '[execution]\ndask = "local"'), api)
        yield Figure("The same on a local Dask cluster", f"{local.seconds / full.seconds:.2f}x the time")


def _first_run(bench: Bench) -> Figure:
    empty = {"NUMBA_CACHE_DIR": str(bench.folder / "compiled")}
    first, later = (bench.seconds("demo", "--direct", "--out", name, **empty) for name in ("first", "later"))
    measured = f"{duration(first)}, against {duration(later)} later"
    return Figure("First run after installing, the demo", measured, "within 10 s", first - later < 10)


def _served_change(bench: Bench) -> Figure:
    folder, out, seconds = bench.sample(320, "settle_seconds = 1\n"), bench.folder / "served", []
    line = [bench.python, "-P", "-m", "sparewise", "serve", folder, "--out", out, "--port", str(_free_port())]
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


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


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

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
import numpy as np
import polars as pl
import sparewise
from measure import Figure, duration
from sparewise.data.sample import SETTINGS, write_sample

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

    @contextmanager
    def prefect_server(self) -> Iterator[str]:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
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


def whole_runs(python: str, raf: Path | None, million: bool) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(python, Path(folder))
        if raf:
            run = _fastest([bench.run(raf.resolve()) for _ in range(5)])
            yield Figure("Run: 5,000 RAF parts", str(run), "5 s, 600 MB", run.seconds < 5 and run.memory < 6e8)

        fulls, changes, alones, served = [], [], [], []
        for turn in range(3):  # In turns, so that a slow spell of the machine does not pass for a difference.
            alones.append(bench.run(bench.sample(100_000, "[execution]\nworkers = 1")))
            with bench.prefect_server() as api:
                served.append(bench.run(bench.sample(100_000), api))
            fulls.append(bench.run(mixed := bench.sample(100_000)))
            _raise_prices(mixed / "suppliers.csv", 100, turn)
            changes.append(bench.run(mixed, afresh=False))
        full, changed = _fastest(fulls), _fastest(changes)
        yield Figure("Run: 100,000 mixed parts", str(full), "60 s, 2 GB", full.seconds < 60 and full.memory < 2e9)
        yield from _report(bench.out / "current" / "report.html")
        measured = f"{duration(changed.seconds)}; {changed.record['parts_evaluated']:,} parts solved again"
        met = changed.seconds < max(5, full.seconds / 10)
        yield Figure("The same after 100 price changes", measured, "5 s, or a tenth", met)
        one, two = (min(run.record["evaluate_seconds"] for run in runs) for runs in (alones, fulls))
        measured = f"{duration(two)} against {duration(one)}: {one / two:.2f}x"
        yield Figure("Model step on two threads against one", measured, "1.7x", one / two >= 1.7)
        slower = _fastest(served).seconds / full.seconds
        yield Figure("Through a running Prefect server", f"{slower:.2f}x the time", "1.2x", slower <= 1.2)
        with bench.prefect_server() as api:
            local = bench.run(bench.sample(100_000, '[execution]\ndask = "local"'), api)
        yield Figure("The same on a local Dask cluster", f"{local.seconds / full.seconds:.2f}x the time")

        if million:
            large = bench.run(bench.sample(1_000_000))
            ratio = large.seconds / full.seconds
            met = ratio <= 11 and large.memory < 6e9
            yield Figure("Run: 1,000,000 mixed parts", f"{large}: {ratio:.1f}x the time", "11x, 6 GB", met)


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

"""Running the product start to finish, each time in a new process."""

import json
import os
import shutil
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import sparewise
from measure import duration
from sparewise.data.sample import SETTINGS, write_sample

_HERE = Path(__file__).parent


class Run(NamedTuple):
    """`spans` has the start and the end of each piece that a worker did."""

    seconds: float
    memory: float
    processor_seconds: float
    record: dict[str, Any]
    spans: list[list[float]]

    @property
    def worker_seconds(self) -> float:
        return sum(end - start for start, end in self.spans)

    @property
    def serial_seconds(self) -> float:
        """While no worker had anything to do."""
        busy = reached = 0.0
        for start, end in sorted(self.spans):
            busy, reached = busy + max(end - max(start, reached), 0), max(reached, end)
        return self.seconds - busy

    def __str__(self) -> str:
        return f"{duration(self.seconds)}, {self.memory / 1e6:,.0f} MB"


class Bench:
    """Runs the product with the Python of its own environment, in a scratch folder."""

    def __init__(self, python: str, folder: Path) -> None:
        self.python, self.folder, self.out = python, folder, folder / "out"
        own = {name: value for name, value in os.environ.items() if not name.startswith(("PREFECT_", "SPAREWISE_"))}
        quiet = {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false"}
        self.environment = own | quiet | {"PREFECT_HOME": str(folder / "prefect")}
        self.run(self.sample(320))  # Brings the libraries into the disk's cache.

    def sample(self, size: int, settings: str = "", break_evens: bool = True) -> Path:
        folder = self.folder / f"sample-{size}"
        if not folder.exists():
            write_sample(folder, size)
        (folder / "sparewise.toml").write_text("break_evens = false\n" * (not break_evens) + SETTINGS + settings)
        return folder

    def run(self, input: Path, api: str | None = None, afresh: bool = True) -> Run:
        if afresh:
            shutil.rmtree(self.out, ignore_errors=True)
        spans, watched, peak = self.folder / "spans.json", _HERE / "watched.py", _HERE / "peak.py"
        line = [self.python, "-P", watched, spans, "run", input, "--out", self.out, *["--direct"] * (not api)]
        start, environment = time.perf_counter(), self.environment | ({"PREFECT_API_URL": api} if api else {})
        used = subprocess.check_output([self.python, "-P", peak, *line], env=environment, cwd=self.folder)
        seconds, (memory, processor) = time.perf_counter() - start, map(float, used.split())
        return Run(seconds, memory, processor, sparewise.load(self.out).run, json.loads(spans.read_text()))

    def seconds(self, *arguments: object, python: Path | None = None) -> float:
        return self._timed(python or self.python, "-P", "-m", "sparewise", *arguments)

    def republishing_seconds(self) -> float:
        return self._timed(self.python, "-P", _HERE / "republish.py", self.out, self.folder / "again")

    def _timed(self, *line: object) -> float:
        start = time.perf_counter()
        subprocess.check_output(list(map(str, line)), env=self.environment, cwd=self.folder)
        return time.perf_counter() - start

    @contextmanager
    def prefect_server(self) -> Iterator[str]:
        port = free_port()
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


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]

"""Running the product start to finish, each time in a new process."""

import os
import shutil
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import httpx
from measure import duration
from sparewise.data.sample import SETTINGS, write_sample

_HERE = Path(__file__).parent


class Run(NamedTuple):
    seconds: float
    memory: float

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

    def run(self, input: Path, api: str | None = None, afresh: bool = True, python: Path | None = None) -> Run:
        if afresh:
            shutil.rmtree(self.out, ignore_errors=True)
        return self.command("run", input, "--out", self.out, *["--direct"] * (not api), api=api, python=python)

    def command(self, *arguments: object, api: str | None = None, python: Path | None = None) -> Run:
        line = [self.python, "-P", _HERE / "peak.py", python or self.python, "-P", "-m", "sparewise", *arguments]
        start, environment = time.perf_counter(), self.environment | ({"PREFECT_API_URL": api} if api else {})
        memory = subprocess.check_output(list(map(str, line)), env=environment, cwd=self.folder)
        return Run(time.perf_counter() - start, float(memory))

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

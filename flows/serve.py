"""`sparewise serve`: a Prefect server if none is up, the deployments, and the watch on the supplier file."""

import datetime as dt
import os
import signal
import subprocess
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
import psutil

from ..tasks.findings import SparewiseError
from ..tasks.ingest.settings_file import read_settings
from ..tasks.publish.snapshots import published_run
from ..tasks.publish.summary import load
from . import prefect_defaults  # noqa: F401 (the processes started here inherit them)
from .watch import Watch

EVENT = "sparewise.supplier.changed"
REMIND_SECONDS = 45
"""An event is sent again after this long if no run has taken up the change."""
_START_SECONDS = 180


def serve(input: Path, out: Path, name: str, host: str, port: int, say: Callable[[str], None]) -> None:
    """Run until interrupted, then stop everything that was started here."""
    from prefect.client.orchestration import get_client
    from prefect.schedules import Cron
    from prefect.settings import PREFECT_API_URL, temporary_settings

    schedule = read_settings(input).schedule
    try:
        Cron(schedule.cron, timezone=schedule.timezone)
    except ValueError:
        raise SparewiseError(
            f'sparewise.toml, schedule.cron: "{schedule.cron}" is not a schedule. 02:00 daily is "0 2 * * *".'
        ) from None
    out.mkdir(parents=True, exist_ok=True)
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, signal.default_int_handler)
    joined = PREFECT_API_URL.value()
    api, log = joined or f"http://{host}:{port}/api", out / "serve.log"
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        stack.enter_context(temporary_settings({PREFECT_API_URL: api}))
        client = stack.enter_context(get_client(sync_client=True))._client
        children = []
        if not _answers(client, "/health"):
            if joined:
                raise SparewiseError(
                    "No Prefect server answers at PREFECT_API_URL. Start it, or unset that to have one started here."
                )
            say(f"Starting a Prefect server at http://{host}:{port} ...")
            children.append(
                stack.enter_context(
                    _child(["prefect", "server", "start", "--host", host, "--port", str(port)], api, log)
                )
            )
            _await(lambda: _answers(client, "/health"), children, log)
        folders = [str(input.resolve()), str(out.resolve()), name]
        children.append(stack.enter_context(_child([f"{__package__}.deployments", *folders], api, log)))
        _await(lambda: _answers(client, f"/deployments/name/sparewise-served/{name}-supplier-change"), children, log)
        say(
            f'Serving {name}-nightly ("{schedule.cron}", {schedule.timezone}) and {name}-supplier-change. '
            f"Ctrl-C stops. Log: {log}"
        )
        _watch(Watch(input, out), lambda: _emit(client, name), lambda: _require_alive(children, log), say)
    say("Stopped.")


def _watch(watch: Watch, emit: Callable[[], bool], check: Callable[[], None], say: Callable[[str], None]) -> None:
    started, shown, sent, sent_at = time.time(), published_run(watch.out), None, 0.0
    while True:
        check()
        digest = watch.supplier_digest()
        due = digest != sent or time.monotonic() - sent_at > REMIND_SECONDS
        if digest and due and not watch.is_handled(digest, started) and emit():
            if digest != sent:
                say("The supplier file has changes that are not planned yet; a run is on its way.")
            sent, sent_at = digest, time.monotonic()
        if (run := published_run(watch.out)) != shown:
            shown = run
            say("\n".join(load(watch.out).summary()))
        if failure := watch.new_failure(started):
            say(f"A run failed, and the last results stand: {failure}")
        time.sleep(0.5)


def _emit(client: httpx.Client, name: str) -> bool:
    """Posted directly, because Prefect's own emitter does not say whether an event arrived."""
    now, resource = dt.datetime.now(dt.UTC).isoformat(), {"prefect.resource.id": f"sparewise.suppliers.{name}"}
    with suppress(httpx.HTTPError):
        return client.post(
            "/events", json=[{"id": str(uuid.uuid4()), "occurred": now, "event": EVENT, "resource": resource}]
        ).is_success
    return False


def _answers(client: httpx.Client, path: str) -> bool:
    with suppress(httpx.HTTPError):
        return client.get(path).is_success
    return False


def _await(ready: Callable[[], bool], children: list[subprocess.Popen[bytes]], log: Path) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while not ready():
        _require_alive(children, log)
        if time.monotonic() > deadline:
            raise SparewiseError(f"Prefect did not start in {_START_SECONDS} s. See {log}.")
        time.sleep(0.5)


def _require_alive(children: list[subprocess.Popen[bytes]], log: Path) -> None:
    if any(child.poll() is not None for child in children):
        raise SparewiseError(f"Prefect has stopped. See {log}; if the port is taken, choose another with --port.")


@contextmanager
def _child(module: list[str], api: str, log: Path) -> Iterator[subprocess.Popen[bytes]]:
    """A Python module in a process of its own, which is ended along with all that it has started."""
    with log.open("ab") as output:
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", *module],
            env=os.environ | {"PREFECT_API_URL": api},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
    try:
        yield child
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # A second Ctrl-C must not leave anything behind.
        offspring = []
        with suppress(psutil.Error):
            offspring = psutil.Process(child.pid).children(recursive=True)
        child.terminate()
        with suppress(subprocess.TimeoutExpired):
            child.wait(15)
        child.kill()
        child.wait()
        for process in offspring:
            with suppress(psutil.Error):
                process.kill()

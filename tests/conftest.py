import json
import os
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest
import sparewise
from hypothesis import settings
from portfolios import Plan, write
from sparewise.data.sample import write_sample
from sparewise.flows.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

# The tests must never reach the servers, databases or webhooks of whoever runs them.
for name in list(os.environ):
    if name.startswith(("PREFECT_", "SPAREWISE_", "PG", "DASK_")) and name != "SPAREWISE_TEST_EVERYTHING":
        del os.environ[name]


@pytest.fixture(scope="session", autouse=True)
def own_prefect_home(tmp_path_factory):
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect"))


@pytest.fixture
def plan(tmp_path):
    """Write tables to a new folder and take them through the steps in memory."""
    folders = (tmp_path / f"input-{number}" for number in range(1000))
    return lambda settings=None, **tables: Plan(write(next(folders), settings, **tables))


@pytest.fixture(scope="session")
def sample(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sample")
    write_sample(folder)
    return folder


@pytest.fixture(scope="session")
def published(sample, tmp_path_factory):
    """The sample's results. Tests only read them."""
    return sparewise.run(sample, tmp_path_factory.mktemp("published"))


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run a command in this process."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["sparewise", *map(str, arguments)])
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as stop:
            patch.setenv("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    return run


@pytest.fixture
def webhook():
    """A receiver on loopback, with its `url` and the `texts` that it got."""
    texts = []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            texts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["text"])
            self.send_response(204)
            self.end_headers()

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.02}, daemon=True).start()
        yield SimpleNamespace(url=f"http://127.0.0.1:{server.server_port}/secret-token", texts=texts)
        server.shutdown()

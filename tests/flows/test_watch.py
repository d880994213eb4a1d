import datetime as dt
import sys

import httpx
import pytest
from portfolios import SUPPLIERS, free_port, wait_for, write
from sparewise import SparewiseError
from sparewise.flows.serving import serve
from sparewise.flows.serving.watch import Watch


@pytest.fixture
def watch(tmp_path):
    (tmp_path / "out").mkdir()
    return Watch(write(tmp_path / "in", "schedule.settle_seconds = 0.000001"), tmp_path / "out")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells whether a file is open for writing")
def test_a_file_that_is_still_being_written_is_not_reported(watch):
    whole = wait_for(watch.supplier_digest, "the file to rest")
    with (watch.input / "suppliers.csv").open("w") as file:
        print(SUPPLIERS[:70], end="", file=file, flush=True)
        assert [watch.supplier_digest() for _ in range(3)] == [None] * 3
        file.write(SUPPLIERS[70:])
    assert wait_for(watch.supplier_digest, "the file to rest") == whole


def test_a_failure_is_not_retried_until_the_file_changes_or_serve_restarts(watch):
    digest = wait_for(watch.supplier_digest, "the file to rest")
    watch.record(watch.look(dt.date.today()), "a bad file")
    assert watch.is_handled(digest, failures_since=0) and "a bad file" in watch.news(0)[0]
    assert not watch.is_handled("another", failures_since=0)
    assert not watch.is_handled(digest, failures_since=float("inf"))


def test_a_killed_run_is_news_once(tmp_path):
    watch = Watch(write(tmp_path / "in"), tmp_path)
    (tmp_path / ".staging").mkdir()
    assert "killed" in watch.news(0)[0] and watch.news(0) == []


def test_serve_gives_up_on_a_server_that_has_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(serve, "SILENT_SECONDS", 0)
    with httpx.Client(base_url=f"http://127.0.0.1:{free_port()}", trust_env=False) as client:
        check = serve._health_check(client, [], tmp_path / "log")
        with pytest.raises(SparewiseError, match="has not answered"):
            check()

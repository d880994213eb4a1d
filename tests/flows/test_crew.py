"""Aides change where a piece is done, and nothing else."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from operator import call

import psutil
import pytest
import sparewise
from portfolios import assert_same_results, wait_for
from sparewise.data.sample import SETTINGS, write_sample
from sparewise.flows import crew
from sparewise.flows.crew import PARTS_PER_AIDE, Crew
from sparewise.schemas.settings import Execution


@pytest.fixture
def hire():
    with ExitStack() as stack:
        yield lambda workers=2, parts=PARTS_PER_AIDE: Crew(Execution(workers=workers), parts, stack)


def place_of_work(workers):
    return workers.do(call, os.getpid)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(("workers", "parts"), [(1, 10 * PARTS_PER_AIDE), (8, PARTS_PER_AIDE - 1)])
def test_one_worker_or_a_small_portfolio_starts_no_process(hire, workers, parts):
    assert place_of_work(hire(workers, parts)) == os.getpid()


def test_an_aide_does_piece_after_piece_whatever_they_print_and_ends_with_the_run():
    with ExitStack() as stack:
        workers = Crew(Execution(workers=2), PARTS_PER_AIDE, stack)
        aide = place_of_work(workers)
        workers.do(print, "a solver's remark\n" * 10_000)
        assert workers.do(bytes, 3_000_000) == bytes(3_000_000)
        assert place_of_work(workers) == aide != os.getpid()
    assert not psutil.pid_exists(aide)


def test_the_piece_of_an_aide_that_was_killed_is_done_here(hire):
    workers = hire()
    psutil.Process(place_of_work(workers)).kill()
    assert [place_of_work(workers), place_of_work(workers)] == [os.getpid()] * 2


def test_a_fault_in_an_aide_is_raised_as_it_is(hire):
    with pytest.raises(ValueError, match="invalid literal"):
        hire().do(int, "many")


def test_without_a_python_to_start_the_threads_do_it_all(hire, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "nothing"))
    assert place_of_work(hire()) == os.getpid()


def test_a_run_that_stops_does_not_wait_for_its_aides():
    with ThreadPoolExecutor(1) as thread:
        with ExitStack() as stack:
            workers = Crew(Execution(workers=2), PARTS_PER_AIDE, stack)
            psutil.Process(aide := place_of_work(workers)).suspend()
            waiting = thread.submit(place_of_work, workers)
            wait_for(workers._free.empty, "the aide to be taken")
        assert waiting.result() == os.getpid() and not psutil.pid_exists(aide)


def test_a_script_is_not_run_again_and_its_aide_does_not_outlive_its_death(tmp_path):
    (script := tmp_path / "unguarded.py").write_text(
        "import contextlib, operator, os\n"
        "from sparewise.flows.crew import Crew, Execution\n"
        "stack = contextlib.ExitStack()\n"
        "print(Crew(Execution(workers=2), 10**6, stack).do(operator.call, os.getpid), flush=True)\n"
        "input()\n"
    )
    with subprocess.Popen([sys.executable, script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as run:
        aide = psutil.Process(int(run.stdout.readline()))
        assert aide.ppid() == run.pid
        run.kill()
    assert wait_for(lambda: has_ended(aide), "the aide to end", seconds=60)


def test_the_printers_the_models_and_the_comparison_give_the_same_tables_in_an_aide(tmp_path, monkeypatch):
    write_sample(folder := tmp_path / "in", 3000)
    alone = sparewise.run(folder, tmp_path / "alone")
    (folder / "sparewise.toml").write_text(SETTINGS + "[execution]\nworkers = 3")
    monkeypatch.setattr(crew, "PARTS_PER_AIDE", 1)
    monkeypatch.setattr("sparewise.flows.threads.worker_count", lambda execution: 2)  # So each finds an aide free.
    for unused_here in ("evaluate.solve", "printer_search.printing_of", "comparison.pose"):
        monkeypatch.setattr(f"sparewise.tasks.plan.{unused_here}", None)
    assert_same_results(alone, sparewise.run(folder, tmp_path / "aided"))

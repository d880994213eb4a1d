"""What the command line shows: lines, tables and progress. Users' text is never read as markup."""

import re
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar
from rich.table import Table
from rich.text import Text

from ...tasks.wording import amount
from ..progress import Progress

_QUIET_SECONDS = 10


def say(text: str, error: bool = False) -> None:
    """Print text, without any control characters that came from a file."""
    stream = sys.stderr if error else sys.stdout
    print(
        _printable(text).encode(stream.encoding or "utf-8", "replace").decode(stream.encoding or "utf-8"),
        file=stream,
        flush=True,
    )


def show_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table, with figures to the right."""
    rows = list(rows)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for place, heading in enumerate(headings):
        figures = any(isinstance(row[place], int | float) or str(row[place]).endswith("%") for row in rows)
        table.add_column(Text(_printable(heading)), justify="right" if figures else "left", overflow="fold")
    for row in rows:
        cells = ("" if cell is None else amount(cell) if isinstance(cell, float) else str(cell) for cell in row)
        table.add_row(*(Text(_printable(cell)) for cell in cells))
    say(f"\n{title}")
    console = Console(width=None if sys.stdout.isatty() else 200)
    with console.capture() as captured:
        console.print(table)
    say("\n".join(line.rstrip() for line in captured.get().splitlines()))


def _printable(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


class _Lines(Progress):
    """For a log file: a line now and then."""

    def __init__(self) -> None:
        self.last = time.monotonic()

    def say(self, message: str) -> None:
        say(message, error=True)

    def step(self, name: str, done: int = 0, total: int | None = None) -> None:
        if time.monotonic() - self.last > _QUIET_SECONDS:
            self.last = time.monotonic()
            self.say(f"... {name}" + (f": {done:,} of {total:,} parts" if total else ""))


class _Live(_Lines):
    """For a terminal: one line that moves."""

    def __init__(self, bar: Bar) -> None:
        self.bar, self.task = bar, bar.add_task("starting", total=None)

    def step(self, name: str, done: int = 0, total: int | None = None) -> None:
        self.bar.tasks[0].total = total
        self.bar.update(
            self.task, description=name + (f": {done:,} of {total:,} parts" if total else ""), completed=done
        )


@contextmanager
def progress() -> Iterator[Progress]:
    """Show how far long work is, on standard error."""
    if not sys.stderr.isatty():
        yield _Lines()
        return
    columns = (SpinnerColumn(), TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn())
    with Bar(*columns, console=Console(stderr=True), transient=True) as bar:
        yield _Live(bar)

"""`python watched.py FILE ARGUMENTS` runs `sparewise ARGUMENTS`, and notes in FILE when its threads had work."""

import atexit
import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from sparewise.flows.cli import main
from sparewise.flows.threads import Threads

spans, untimed = [], Threads.map


def timed(self: Threads, work: Callable[[Any], Any], pieces: Iterable[Any]) -> Iterator[Any]:
    def one(piece: Any) -> Any:
        start = time.perf_counter()
        try:
            return work(piece)
        finally:
            spans.append((start, time.perf_counter()))

    is_reading = getattr(work, "__module__", "").endswith("ingest.read")  # Other machines cannot take that over.
    return untimed(self, work if is_reading else one, pieces)


if __name__ == "__main__":  # Dask's local workers import this file too.
    file, Threads.map = Path(sys.argv.pop(1)), timed
    atexit.register(lambda: file.write_text(json.dumps(spans)))
    main()

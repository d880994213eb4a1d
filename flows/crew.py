"""Threads with aides: processes on this machine that take over their longest pieces.

Threads take turns at the Python between the kernels, which is about a third of the models' work. A process does not,
but costs a second to start and some 350 MB. `multiprocessing` would also run a user's unguarded script again in it.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from queue import Empty, SimpleQueue

from ..schemas.settings import Execution
from ..tasks.workers import Made, Piece
from .packed import pack
from .threads import Threads, worker_count

PARTS_PER_AIDE = 25_000
"""With fewer, starting one would take about as long as it saves."""
_Aide = subprocess.Popen[bytes]


class Crew(Threads):
    """One thread always works in this process. The aides end when `stack` closes."""

    def __init__(self, execution: Execution, parts: int, stack: ExitStack) -> None:
        super().__init__(execution)
        self._free: SimpleQueue[_Aide] = SimpleQueue()
        with suppress(OSError):  # The threads can do it all.
            for _ in range(min(worker_count(execution) - 1, parts // PARTS_PER_AIDE)):
                self._free.put(stack.enter_context(_started()))

    def map_long(self, work: Callable[[Piece], Made], pieces: Iterable[Piece]) -> Iterator[Made]:
        return self.map(partial(self.do, work), pieces)

    def do(self, work: Callable[[Piece], Made], piece: Piece) -> Made:
        """An aide that fails, for whatever reason, is let go. Its piece is done here, which raises any real fault."""
        try:
            aide = self._free.get_nowait()
        except Empty:
            return work(piece)
        assert aide.stdin is not None and aide.stdout is not None
        try:
            pickle.dump(pack(work, piece), aide.stdin)
            aide.stdin.flush()
            answer = pickle.load(aide.stdout)
        except Exception:
            aide.kill()
        else:
            self._free.put(aide)
            return pickle.loads(answer)
        return work(piece)


@contextmanager
def _started() -> Iterator[_Aide]:
    """In a session of its own, so that Ctrl-C reaches only the run. It has one core, so polars gets one thread."""
    line, pipe = [sys.executable, "-P", "-m", f"{__package__}.aide"], subprocess.PIPE
    environment = os.environ | {"POLARS_MAX_THREADS": "1"}
    aide = subprocess.Popen(
        line, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=environment, start_new_session=True
    )
    try:
        yield aide
    finally:
        with suppress(OSError), aide:  # Closing its pipe fails if a piece is left in it.
            aide.kill()

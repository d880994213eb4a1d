"""Does the packed work that it reads, and writes each answer back. It ends when the run's end of the pipe closes."""

import os
import pickle
import sys
from contextlib import suppress

from ..tasks.memory import collect_seldom, reuse_freed

if __name__ == "__main__":
    collect_seldom()
    reuse_freed()
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # What a library prints is no answer.

    from ..models.precompile import load_compiled
    from ..tasks.plan.incremental import evaluate  # noqa: F401
    from .packed import do_packed

    load_compiled()  # That, and the imports, while the run is still busy with other steps.
    with suppress(EOFError):
        while True:
            pickle.dump(pickle.dumps(do_packed(*pickle.load(sys.stdin.buffer)), 5), answers)
            answers.flush()

"""Plans a supplier's change for each line that it reads, with Prefect and the models loaded already.

A deployment's run starts in a new process, which takes longer than a small portfolio's whole run. `serve` starts this.
"""

import sys
import time
from contextlib import suppress

from .prefect_flows import served_flow

_WORTH_KEEPING_SECONDS = 60
"""After a longer run it ends and is started afresh, which returns its memory and costs such a run little."""

if __name__ == "__main__":
    for _ in sys.stdin:
        started = time.monotonic()
        with suppress(Exception):  # The flow has reported it.
            served_flow(sys.argv[1], sys.argv[2], trigger="supplier_change", has_settled=True)
        if time.monotonic() - started > _WORTH_KEEPING_SECONDS:
            break

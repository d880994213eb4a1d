"""`python peak.py COMMAND` prints the command's peak memory, with the processes that it starts.

A process inherits the peak of the one that starts it, so this small one stands in between.
"""

import resource
import subprocess
import sys
import threading
import time
from contextlib import suppress

import psutil

_LOOK_SECONDS = 0.1
totals = [0]


def add_up(process: psutil.Process) -> None:
    """Libraries that the processes share are counted in each."""
    while True:
        with suppress(psutil.Error):
            totals.append(sum(each.memory_info().rss for each in (process, *process.children(recursive=True))))
        time.sleep(_LOOK_SECONDS)


if __name__ == "__main__":
    command = psutil.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
    threading.Thread(target=add_up, args=[command], daemon=True).start()
    if status := command.wait():
        sys.exit(status)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(max(used.ru_maxrss * (1 if sys.platform == "darwin" else 1024), *totals))

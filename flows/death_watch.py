"""A process that outlives a run just long enough to say that it was killed."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def reporting_death(address: str | None) -> Iterator[None]:
    """If this process dies within the block, the address is told. It goes through a pipe, since it is a secret."""
    if not address:
        yield
        return
    line = [sys.executable, "-P", "-m", __name__]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, start_new_session=True) as watcher:
        assert watcher.stdin is not None
        with suppress(OSError):
            watcher.stdin.write(address.encode())
            watcher.stdin.flush()
        try:
            yield
        finally:
            watcher.kill()
            watcher.wait()


if __name__ == "__main__":
    target = sys.stdin.buffer.read().decode()  # This returns only when the run's end of the pipe closes.
    from ..tasks.publish.notify import notify

    notify(target, "Sparewise run failed: it was killed, perhaps for want of memory. The last published results stand.")

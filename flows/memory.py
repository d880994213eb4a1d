"""When freed memory goes back to the system. Only glibc has controls for that; elsewhere these do nothing."""

import ctypes
from contextlib import suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_FREED_BYTES_KEPT, _LARGEST_ARRAY_KEPT = 2**28, 2**25


def give_back_freed() -> None:
    """What the threads of one step have freed is otherwise kept for them, and adds to the peak of every later step."""
    _ask("malloc_trim", 0)


def reuse_freed() -> None:
    """Keep freed arrays for the next ones."""
    _ask("mallopt", _M_TRIM_THRESHOLD, _FREED_BYTES_KEPT)
    _ask("mallopt", _M_MMAP_THRESHOLD, _LARGEST_ARRAY_KEPT)


def _ask(function: str, *values: int) -> None:
    with suppress(OSError, AttributeError, TypeError):
        getattr(ctypes.CDLL(None), function)(*values)

"""When memory is freed, and when it goes back to the system. Only glibc has controls for the latter."""

import ctypes
import gc
from contextlib import suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_FREED_BYTES_KEPT, _LARGEST_ARRAY_KEPT = 2**28, 2**25
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def collect_seldom() -> None:
    """By default, a quarter of a process's start goes to collecting among newly imported objects."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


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

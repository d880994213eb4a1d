"""Which code made a result."""

import hashlib
from functools import cache
from pathlib import Path

from ..schemas.version import __version__

_SOURCES = ("models/**/*.py", "tasks/**/*.py", "schemas/**/*.py", "data/vocabulary.py", "data/dialects/*", "data/*.csv")


@cache
def model_version() -> str:
    """Changes whenever the code or the bundled data behind a result does, released or not."""
    root = Path(__file__).parents[1]
    files = sorted(path for pattern in _SOURCES for path in root.glob(pattern))
    return f"{__version__}+{hashlib.sha256(b''.join(path.read_bytes() for path in files)).hexdigest()[:12]}"

"""Installing a commit as a user would."""

import os
import subprocess
import time
from pathlib import Path
from typing import NamedTuple


class Installation(NamedTuple):
    """The new environment's `python`, how long pip took, and what it added."""

    python: Path
    seconds: float
    added_bytes: int


def install(python: str, folder: Path, commit: str) -> Installation:
    """From a clone into an empty environment, with the libraries that the commit pins."""
    source, environment = folder / "source", folder / "env"
    subprocess.check_call(["git", "clone", "--quiet", Path(__file__).parents[1], source])
    subprocess.check_call(["git", "checkout", "--quiet", "--detach", commit], cwd=source)
    subprocess.check_call([python, "-m", "venv", environment])
    pinned = dict.fromkeys(("PIP_CONSTRAINT", "PIP_BUILD_CONSTRAINT"), str(source / "constraints.txt"))
    before, start = _size(environment), time.perf_counter()
    subprocess.check_call([environment / "bin" / "pip", "install", "--quiet", source], env=os.environ | pinned)
    return Installation(environment / "bin" / "python", time.perf_counter() - start, _size(environment) - before)


def _size(folder: Path) -> int:
    return sum(file.lstat().st_size for file in folder.rglob("*") if file.is_file())

"""Bundled data: the sample portfolio, the process catalogue and the papers' cases."""

from pathlib import Path

FOLDER = Path(__file__).parent
CATALOGUE = FOLDER / "processes.csv"
CASES = FOLDER / "cases"

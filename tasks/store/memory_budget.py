"""How much memory DuckDB may use, and on how many threads.

Left alone it keeps most of the machine's memory as a cache. It spills to disk what passes a limit, but not every query
can, so the limit has to grow with the portfolio.
"""

import duckdb

LEAST_BYTES = 1_250_000_000
_BYTES_PER_STOCK_POINT, _BYTES_PER_ROW = 1_000, 80
"""The second is for an input, such as years of movements, whose length has little to do with the number of parts."""
_BYTES_PER_THREAD = 125_000_000
"""The least that DuckDB's makers advise."""


class MemoryBudget:
    """That of one database, for all its connections. It never shrinks, since a run also works on the rows it closes."""

    def __init__(self, db: duckdb.DuckDBPyConnection) -> None:
        self._db, self._bytes = db, LEAST_BYTES
        self._cores: int = db.sql("SELECT current_setting('threads')").fetchall()[0][0]

    def make_room(self, stock_points: int, longest_input: int = 0) -> None:
        """For a portfolio of that size."""
        self._bytes = max(self._bytes, _BYTES_PER_STOCK_POINT * stock_points, _BYTES_PER_ROW * longest_input)
        self._db.execute(f"SET memory_limit = '{self._bytes}B'")
        self._db.execute(f"SET threads = {max(1, min(self._cores, self._bytes // _BYTES_PER_THREAD))}")

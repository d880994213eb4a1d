"""`python republish.py OUT ELSEWHERE` does the least that a run must: start, and write a snapshot of the results."""

import sys
from pathlib import Path

import sparewise.flows.launch  # noqa: F401 (loads what a run loads)
from sparewise.tasks.publish.publish import write_snapshot
from sparewise.tasks.store.warehouse import FILE, Warehouse
from sparewise.tasks.store.warehouse_format import open_warehouse

if __name__ == "__main__":
    out, elsewhere = map(Path, sys.argv[1:])
    with open_warehouse(out / FILE) as connection:
        warehouse = Warehouse(connection)
        write_snapshot(warehouse, warehouse.published_runs()[0], elsewhere)

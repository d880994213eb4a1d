"""The read step: every input table, typed but not yet validated."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from ...schemas.inputs import INPUTS, REQUIRED_TABLES
from ...schemas.settings import Reading, did_you_mean
from ..findings import Findings, Recorder, SparewiseError
from .reading.locate import Inputs, folded
from .reading.table import empty_rows, read_table
from .settings_file import SETTINGS_FILE


@dataclass(frozen=True)
class Portfolio:
    """The input as a step leaves it. Every table is present, if only empty."""

    folder: Path
    as_of: dt.date
    tables: Mapping[str, pl.DataFrame]
    periods: list[dt.date] | None
    findings: Findings
    supplier_rows: int
    currency: str | None


def read(path: Path, settings: Reading, as_of: dt.date) -> Portfolio:
    """Read an input folder or workbook."""
    inputs, findings = Inputs(path, settings), Recorder()
    tables, periods = {}, None
    for name, table in INPUTS.items():
        grid = inputs.open(name)
        if grid is None and name in REQUIRED_TABLES:
            needed = ", ".join(column.name for column in table.columns if column.required)
            raise SparewiseError(
                f"{path} has no {name} table. Add {name}.csv, .xlsx or .parquet with {needed}, "
                f"or set `file` under [sources.{name}] in {SETTINGS_FILE}."
            )
        if grid is None:
            tables[name] = empty_rows(table)
            for file in inputs.files:
                if did_you_mean(folded(file.stem), [folded(name)]) and folded(file.stem) not in map(folded, INPUTS):
                    findings.note(
                        name, f"{file.name} is not read. If it is the {name} table, name it {name}{file.suffix}."
                    )
            continue
        tables[name], its_periods = read_table(grid, table, settings, findings)
        periods = periods or its_periods
    if not tables["parts"].height:
        raise SparewiseError(f"{findings.files['parts']} has no rows under its header. Add the parts to plan.")
    currency = settings.currency or next(iter(findings.currencies), None)
    return Portfolio(inputs.folder, as_of, tables, periods, findings.close(), tables["suppliers"].height, currency)

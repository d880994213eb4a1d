"""The read step: settings and every input table, typed but not yet validated."""

import datetime as dt
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl
from pydantic import ValidationError

from ...schemas import settings as sections
from ...schemas.inputs import INPUTS, REQUIRED_TABLES
from ...schemas.settings import Settings, did_you_mean
from ..findings import Findings, SparewiseError
from .reading.locate import Inputs, folded
from .reading.table import empty_rows, read_table

SETTINGS_FILE = "sparewise.toml"


@dataclass
class Portfolio:
    """The input as it passes through the steps. Every table is present, if only empty."""

    folder: Path
    settings: Settings
    as_of: dt.date
    tables: dict[str, pl.DataFrame]
    periods: list[dt.date] | None
    findings: Findings
    supplier_rows: int


def read_settings(path: Path) -> Settings:
    """The settings beside an input, or the defaults."""
    if not path.exists():
        raise SparewiseError(f"{path} does not exist. `sparewise init {path}` writes a sample input there.")
    file = (path if path.is_dir() else path.parent) / SETTINGS_FILE
    if not file.exists():
        return Settings()
    data = file.read_bytes()
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    try:
        return parse_settings(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise SparewiseError(
            f'{SETTINGS_FILE}: {error}. Write each setting as name = value, with text in "quotes".'
        ) from None


def parse_settings(values: dict[str, Any]) -> Settings:
    """Validate settings, with one plain line for each fault."""
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        models = [
            each for each in vars(sections).values() if isinstance(each, type) and issubclass(each, sections.Section)
        ]
        known = [name for model in models for name in model.model_fields]
        lines = []
        for fault in error.errors():
            problem = fault["msg"].removeprefix("Value error, ")
            if fault["type"] == "extra_forbidden":
                problem = f"not a setting here.{did_you_mean(str(fault['loc'][-1]), known)}"
            place = ".".join(str(step) for step in fault["loc"])
            lines.append(f"{SETTINGS_FILE}{', ' + place if place else ''}: {problem}")
        raise SparewiseError("\n".join(lines)) from None


def read(path: Path, settings: Settings, as_of: dt.date) -> Portfolio:
    """Read an input folder or workbook."""
    inputs, findings = Inputs(path, settings), Findings()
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
    return Portfolio(inputs.folder, settings, as_of, tables, periods, findings, tables["suppliers"].height)

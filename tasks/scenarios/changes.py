"""Changes to try on today's inputs: reading them, and applying them."""

import re
from typing import NamedTuple

import polars as pl

from ...schemas.column import Column
from ...schemas.inputs import PARTS, SUPPLIERS
from ...schemas.settings import did_you_mean
from ..findings import SparewiseError
from ..plan.problem.routed import Routed
from ..plan.routing.dependent_demand import recounted

_OF_OFFERS = (
    "unit_price",
    "lead_time_days",
    "development_cost",
    "life_ratio",
    "order_cost",
    "min_order_qty",
    "lead_time_sd_days",
)
_OF_PARTS = (
    "demand_per_year",
    "downtime_cost_per_day",
    "service_target",
    "holding_rate_per_year",
    "allowed_wait_days",
    "max_stock",
)
_SELECTORS = {"part": "part_id", "supplier": "supplier", "offer": "offer_id", "kind": "kind", "site": "site_id"}


class Change(NamedTuple):
    """In the rows that `where` selects, `column` becomes its value times `factor` plus `shift`."""

    text: str
    where: dict[str, str]
    column: Column
    factor: float
    shift: float


def parse_change(text: str) -> Change:
    """Read `[selector=value,...:]column=value`."""
    selection, _, assignment = text.rpartition(":")
    name, _, value = (piece.strip() for piece in assignment.partition("="))
    if name not in _OF_OFFERS + _OF_PARTS:
        known = [*_OF_OFFERS, *_OF_PARTS]
        raise ValueError(
            f'"{text}" does not end in COLUMN=VALUE with one of {", ".join(known)}.{did_you_mean(name, known)}'
        )
    column, where = (SUPPLIERS if name in _OF_OFFERS else PARTS)[name], {}
    allowed = ["part", "supplier", "offer", "kind"] if name in _OF_OFFERS else ["part", "site"]
    for clause in re.split(rf",\s*(?=(?:{'|'.join(_SELECTORS)})(?:_id)?=)", selection) if selection else ():
        key, found, wanted = clause.partition("=")
        if not found or (key := key.strip().removesuffix("_id")) not in allowed:
            raise ValueError(
                f'"{clause}" selects nothing. {name} takes {", ".join(f"{each}=..." for each in allowed)}.'
            )
        where[_SELECTORS[key]] = wanted.strip()
    match = re.fullmatch(r"([-+x*]?)(\d+\.?\d*|\.\d+)([%x]?)", value)
    if not match or (match[3] == "%" and match[1] not in ("+", "-") and column.kind != "share"):
        raise ValueError(f'"{value}" is not a change. Write a new value (120), a step (+10, -15%) or a factor (x2).')
    sign, number, suffix = match[1], float(match[2]), match[3]
    if sign in ("x", "*") or suffix == "x":
        return Change(text, where, column, number, 0)
    number = (-number if sign == "-" else number) / (100 if suffix else 1)
    return Change(text, where, column, *((1 + number, 0) if sign and suffix else (float(bool(sign)), number)))


def named_parts(changes: list[Change]) -> list[str]:
    """The parts that some changes are about, if each selects by part alone."""
    by_part = all(list(change.where) == ["part_id"] for change in changes)
    return [change.where["part_id"] for change in changes] if by_part else []


def apply_changes(routed: Routed, changes: list[Change]) -> tuple[Routed, pl.Series]:
    """The changed inputs, and the parts that the changes touch."""
    touched = []
    for change in changes:
        column, table = change.column, "offers" if change.column.name in _OF_OFFERS else "points"
        rows: pl.DataFrame = getattr(routed, table)
        selected = pl.lit(True)
        for name, wanted in change.where.items():
            if not (rows[name].str.to_lowercase() == wanted.lower()).any():
                hint = did_you_mean(wanted, rows[name].drop_nulls().unique().head(50_000).to_list())
                raise SparewiseError(f'--set {change.text}: no planned part has {name} "{wanted}".{hint}')
            selected &= (
                pl.col(name) == wanted
                if (rows[name] == wanted).any()
                else pl.col(name).str.to_lowercase() == wanted.lower()
            )
        value = pl.col(column.name) * change.factor + change.shift if change.factor else pl.lit(float(change.shift))
        new = rows.with_columns(value.alias("new")).filter(selected)
        if not new.height:
            raise SparewiseError(f"--set {change.text}: no row matches all of that.")
        within = pl.col("new").is_between(column.least, column.most, "left" if column.below_most else "both")
        if new.filter(
            ~within
            | ((pl.col("new") % 1 != 0) & (column.kind == "whole"))
            | ((pl.col("new") < 1) & (column.name == "min_order_qty"))
        ).height:
            raise SparewiseError(f"--set {change.text}: {column.name} must stay {column.allowed}.")
        touched.append(new["part_id"])
        changed = rows.with_columns(
            pl.when(selected).then(value).otherwise(column.name).cast(column.dtype).alias(column.name)
        )
        routed = routed._replace(**{table: changed})
    return recounted(routed), pl.concat(touched).unique()

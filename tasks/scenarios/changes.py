"""Changes to try on today's inputs: reading them, and applying them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from ...schemas.column import Column
from ...schemas.inputs import PARTS, SUPPLIERS
from ...schemas.settings import did_you_mean
from ..findings import SparewiseError
from ..ingest.read import Inputs
from ..plan.problem.routed import Routed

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


def changed(inputs: Inputs, changes: Sequence[Change]) -> Inputs:
    """The inputs under some changes. They are made before routing, so that all that follows from a figure does."""
    offers, adjustments = inputs.tables["offers"], list(inputs.adjustments)
    for change in changes:
        name, selected = change.column.name, _selected(change)
        if name in _OF_OFFERS:
            offers = offers.with_columns(_new(change, name, selected))
        else:  # A target that is stated is also the part's floor in a portfolio.
            columns = [name, *["service_floor"] * (name == "service_target")]
            adjustments += [_new(change, each, selected) for each in columns]
            source = pl.when(selected).then(pl.lit("part")).otherwise("target_source").alias("target_source")
            adjustments += [source] * (name == "service_target")
    least, pack = pl.max_horizontal("min_order_qty", "from_qty"), pl.col("order_multiple")
    offers = offers.with_columns(min_order_qty=((least / pack).ceil() * pack).cast(offers.schema["min_order_qty"]))
    return replace(inputs, tables={**inputs.tables, "offers": offers}, adjustments=tuple(adjustments))


def touched_parts(routed: Routed, changes: Sequence[Change]) -> pl.Series:
    """The planned parts that some changes select. One that selects none, or leaves a column's range, is an error."""
    touched, tables = [], {True: routed.offers, False: routed.points}
    for change in changes:
        column, of_offers = change.column, change.column.name in _OF_OFFERS
        rows = tables[of_offers]
        for name, wanted in change.where.items():
            if not (rows[name].str.to_lowercase() == wanted.lower()).any():
                hint = did_you_mean(wanted, rows[name].drop_nulls().unique().head(50_000).to_list())
                raise SparewiseError(f'--set {change.text}: no planned part has {name} "{wanted}".{hint}')
        new = rows.with_columns(new=_value(change, column.name)).filter(_selected(change))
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
        tables[of_offers] = rows.with_columns(_new(change, column.name, _selected(change)))
    return pl.concat(touched).unique()


def _selected(change: Change) -> pl.Expr:
    """Case counts only where some row has the name just as it is given."""
    selected = pl.lit(True)
    for name, wanted in change.where.items():
        is_exact = pl.col(name) == wanted
        selected &= is_exact | (~is_exact.any() & (pl.col(name).str.to_lowercase() == wanted.lower()))
    return selected


def _value(change: Change, name: str) -> pl.Expr:
    return pl.col(name) * change.factor + change.shift if change.factor else pl.lit(float(change.shift))


def _new(change: Change, name: str, selected: pl.Expr) -> pl.Expr:
    return pl.when(selected).then(_value(change, name)).otherwise(name).cast(change.column.dtype).alias(name)

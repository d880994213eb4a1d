"""Which table each sheet feeds, and the `[sources]` that read it so."""

from dataclasses import dataclass, field
from typing import Any

import polars as pl

from ....schemas.inputs import INPUTS, as_read
from ..reading.body import matches
from ..reading.dates import AmbiguousDates, read_dates
from ..reading.grid import as_text, folded
from ..reading.numbers import decimal_mark, read_numbers
from .survey import Sheet

_OF_PARTS = (
    *("description", "part_group", "criticality", "installed_base", "unit", "on_hand", "stock_value", "current_min"),
    *("current_max", "reorder_qty", "supplier", "unit_price", "price_per", "currency", "lead_time_days"),
    *("min_order_qty", "order_multiple"),
)
_OF_OFFERS = (
    "supplier",
    "unit_price",
    "price_per",
    "currency",
    "lead_time_days",
    "min_order_qty",
    "order_multiple",
    "valid_from",
)
_OF_ORDERS = (
    *("supplier", "order_id", "due_date", "received_date", "open_quantity", "received_quantity", "stock_quantity"),
    *("unit_price", "price_per", "currency"),
)
_OF_STOCK = {"on_hand", "stock_value", "current_min", "current_max"}
_TYPES_NAMED = 12


@dataclass(eq=False)
class Feed:
    """Sheets of one shape as a source of one table: its `settings`, and `doubts` for the planner to settle."""

    table: str
    sheets: list[Sheet]
    settings: dict[str, Any]
    doubts: list[str] = field(default_factory=list)


def feeds_of(sheet: Sheet) -> list[Feed]:
    """What one sheet gives; nothing if it names no parts."""
    has, own_name = set(sheet.fields), folded(sheet.name or sheet.path.stem)
    for name, table in INPUTS.items():
        needed = {folded(column.name) for column in table.columns if column.required} - {"date", "quantity"}
        if own_name == folded(name) and needed <= set(map(folded, sheet.headers)):
            return [Feed(name, [sheet], {})]
    if "part_id" not in has:
        return []
    quantities = has & {"quantity", "entry_quantity", "order_quantity"}
    if sheet.periods:
        history = _feed("demand", sheet, {})
        history.settings = {name: value for name, value in history.settings.items() if name != "header_row"} | {
            "layout": "wide"
        }
        return [history, *(_parts(sheet) if has & set(_OF_PARTS) else [])]
    moves = has & {"movement_type", "destination"} and "date" in has and "order_quantity" not in has
    is_order = has & {"order_id", "order_date", "order_quantity"} or has >= {"supplier", "date", "unit_price"}
    if quantities and is_order and not moves and not has & {"on_hand", "current_min"}:
        return [_orders(sheet)]
    if quantities and "date" in has and (moves or "on_hand" not in has):
        return [_movements(sheet)]
    if "supplier" in has and has & {"unit_price", "lead_time_days"} and not has & _OF_STOCK and _lists_offers(sheet):
        return [_feed("suppliers", sheet, {name: name for name in _OF_OFFERS}, site=False)]
    return _parts(sheet)


def purchases_as_demand(orders: Feed) -> Feed:
    """For a folder with no movements: what was bought stands in for what was used."""
    columns = orders.settings["columns"]
    kept = {name: columns[name] for name in ("part_id", "site_id", "quantity", "unit") if name in columns}
    settings = {name: value for name, value in orders.settings.items() if name not in ("blank_if_zero", "values")}
    doubt = "No file lists issues, so purchases stand in for demand. They are lumpier than use: add a movement list."
    return Feed("demand", orders.sheets, settings | {"columns": kept | {"date": columns["order_date"]}}, [doubt])


def _lists_offers(sheet: Sheet) -> bool:
    """A list of parts with their usual supplier is no price list."""
    return (
        not {"description", "part_group"} & set(sheet.fields)
        or sheet.column("part_id").is_duplicated().any()
        and "site_id" not in sheet.fields
    )


def _parts(sheet: Sheet) -> list[Feed]:
    fields = {name: name for name in _OF_PARTS}
    if (
        not {"on_hand", "unit_price"} & set(sheet.fields)
        or sheet.dialect.name == "Odoo"
        and "on_hand" not in sheet.fields
    ):
        fields["on_hand"] = "quantity"
    feed = _feed("parts", sheet, fields)
    if "current_min" in feed.settings["columns"] and sheet.dialect.min_means == "below":
        feed.settings["min_means"] = "below"
    return [feed] if len(feed.settings["columns"]) > 1 else []


def _orders(sheet: Sheet) -> Feed:
    first = {
        "quantity": ("order_quantity", "quantity"),
        "order_date": ("order_date", "date"),
        "unit": ("order_unit", "unit"),
    }
    fields = {name: next((each for each in among if each in sheet.fields), name) for name, among in first.items()}
    feed = _feed("orders", sheet, fields | {name: name for name in _OF_ORDERS})
    if not {"received_date", "open_quantity", "received_quantity"} & set(sheet.fields):
        feed.settings["values"] = {"open_quantity": 0}
        feed.doubts.append(
            "No column says which lines are open, so all count as received. Map open_quantity or received_date."
        )
    return feed


def _movements(sheet: Sheet) -> Feed:
    in_base_unit = "quantity" in sheet.fields
    fields = (
        {"quantity": "quantity", "unit": "unit"}
        if in_base_unit
        else {"quantity": "entry_quantity", "unit": "entry_unit"}
    )
    feed, rules = (
        _feed("demand", sheet, fields | {"date": "date", "amount": "amount", "currency": "currency"}),
        sheet.dialect.movements,
    )
    if "amount" not in feed.settings["columns"]:
        feed.settings["columns"].pop("currency", None)
    if "consumers" in rules and "destination" in sheet.fields:
        feed.settings["issues"] = {sheet.header("destination"): rules["consumers"]}
        feed.settings["returns"] = {sheet.header("origin"): rules["consumers"]} if "origin" in sheet.fields else {}
        _name_the_rest(feed, sheet.column("destination"), rules["consumers"])
    elif (
        "movement_type" in sheet.fields
        and matches(sheet.column("movement_type"), rules.get("issues", rules.get("kept", []))).any()
    ):
        header = sheet.header("movement_type")
        if "kept" in rules:
            feed.settings |= {
                "filter": {header: rules["kept"]},
                "sign": rules["sign"],
                "receipts": rules.get("receipts"),
            }
            feed.settings["voucher"] = sheet.header("voucher") if "voucher" in sheet.fields else None
        else:
            feed.settings |= {"issues": {header: rules["issues"]}, "returns": {header: rules["returns"]}}
        _name_the_rest(
            feed,
            sheet.column("movement_type"),
            [*rules.get("kept", rules.get("issues", [])), *rules.get("returns", [])],
        )
    else:
        _go_by_sign(feed, sheet.column(fields["quantity"]))
    return feed


def _name_the_rest(feed: Feed, types: pl.Series, use: list[str | int]) -> None:
    others = as_text(types.filter(~matches(types, use))).value_counts(sort=True)
    others = others.filter(~pl.nth(0).is_in(feed.sheets[0].headers)).sort(
        pl.nth(1), pl.nth(0), descending=[True, False]
    )
    if others.height:
        listed = ", ".join(f"{name} ({count:,} rows)" for name, count in others.head(_TYPES_NAMED).iter_rows())
        feed.doubts.append(f"These movements do not count as use: {listed}. Add any that should.")


def _go_by_sign(feed: Feed, quantities: pl.Series) -> None:
    readings = read_numbers(quantities)
    values = readings.values(decimal_mark(readings.votes) or ".")["value"]
    if (values < 0).sum() > (values > 0).sum() / 3:
        feed.settings |= {"sign": -1, "receipts": "ignore"}
        feed.doubts.append(
            "Negative quantities are taken as use, and positive ones as receipts. Set `issues` if a column tells."
        )
    elif "movement_type" in feed.sheets[0].fields:
        header = feed.sheets[0].header("movement_type")
        feed.doubts.append(
            f'Every row counts as use, whatever its "{header}". Set `issues` and `returns` if some are not.'
        )


def _feed(table: str, sheet: Sheet, fields: dict[str, str], site: bool = True) -> Feed:
    """`fields` has, for each of our columns, the dialect's field that gives it."""
    fields = {"part_id": "part_id"} | ({"site_id": "site_id"} if site else {}) | fields
    fields = {ours: name for ours, name in fields.items() if name in sheet.fields and ours in as_read(table).names}
    dialect, doubts = sheet.dialect, list(sheet.doubts)
    exclude = {sheet.header(name): values for name, values in dialect.exclude.items() if name in sheet.fields}
    has_codes = sheet.column("part_id").cast(pl.String).str.starts_with("[").any()
    settings = {
        "header_row": sheet.header_row or None,
        **_notation(sheet, table, fields, doubts),
        "exclude": exclude if table in ("demand", "orders") else {},
        "extract": dialect.extract if has_codes else {},
        "blank_if_zero": [name for name in dialect.blank_if_zero if name in fields],
        "columns": {ours: sheet.header(name) for ours, name in fields.items()},
        "only_these": True,
    }
    return Feed(table, [sheet], settings, doubts)


def _notation(sheet: Sheet, table: str, fields: dict[str, str], doubts: list[str]) -> dict[str, str]:
    """The decimal mark and the order of dates, where the columns that are read do not settle them."""
    kinds = {ours: as_read(table)[ours].kind for ours in fields}
    figures = [
        read_numbers(sheet.column(fields[ours])) for ours, kind in kinds.items() if kind in ("number", "money", "whole")
    ]
    figures += [read_numbers(sheet.at(place)) for place in sheet.periods] if table == "demand" else []
    doubtful, settings = [text for each in figures for text in each.ambiguous], {}
    if doubtful:
        mark = decimal_mark({mark: sum(each.votes[mark] for each in figures) for mark in ".,"})
        if mark is None:  # A figure with no decimals would otherwise be a whole thousand or more, in every such row.
            mark = "," if "," in doubtful[0] else "."
            is_thousands = any(each.plain.count() for each in figures if len(each.ambiguous))
            mark = (
                {",": ".", ".": ","}[mark]
                if is_thousands and (mark == "," or sheet.path.suffix.lower() != ".csv")
                else mark
            )
            doubts.append(f'"{doubtful[0]}" could have decimals or thousands. Check that decimal = "{mark}" is right.')
        settings["decimal"] = mark
    for ours in (ours for ours, kind in kinds.items() if kind == "date"):
        try:
            read_dates(as_text(sheet.column(fields[ours])).unique())
        except AmbiguousDates as doubt:
            doubts.append(
                f'"{doubt}" could be day-first or month-first. Set date_order = "day_first" or "month_first".'
            )
    return settings

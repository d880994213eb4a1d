"""The buyer's list of actions, as a workbook or CSV. Text that looks like a formula stays text."""

from pathlib import Path
from typing import Any

import polars as pl

from ..findings import SparewiseError
from .snapshots import current_folder, read_published

_SHEET_ROWS = 1_048_575
_MONEY = ("unit_price", "order_value", "annual_cost", "annual_saving", "stock_investment", "annual_cost_change")


def write_csv(rows: pl.DataFrame, path: Path) -> None:
    """CSV for a spreadsheet: marked as UTF-8, and with an apostrophe before text that would run as a formula."""
    path.parent.mkdir(parents=True, exist_ok=True)
    rows.with_columns(pl.col(pl.String).str.replace(r"^(\s*[=+\-@]|[\t\r])", "'${1}")).write_csv(path, include_bom=True)


def export_actions(out: Path, path: Path, as_csv: bool) -> int:
    """Write the actions, and return how many there are."""
    folder = current_folder(out)
    actions = _actions(folder)
    draft = path.with_name(f".{path.name}.draft")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        if as_csv:
            write_csv(actions, draft)
        else:
            sheets = {"Actions": actions, "Remote sites": remote_calendar(folder).collect()}
            tables = {
                "Changes": "changes",
                "Near break-even": "near_break_even",
                "Rejected": "rejects",
                "Warnings": "warnings",
            }
            _write_workbook(
                sheets
                | {title: read_published(folder, name).drop("run_id").collect() for title, name in tables.items()},
                draft,
            )
        draft.replace(path)
    except PermissionError:
        raise SparewiseError(
            f"{path} cannot be written. Close it if it is open, or choose another with --to."
        ) from None
    finally:
        draft.unlink(missing_ok=True)
    return actions.height


def remote_calendar(folder: Path) -> pl.LazyFrame:
    """`remote_policies` with a row for each stretch of days that has one action."""
    key, days = ["site_id", "part_id", "action"], pl.col("days_left")
    return (
        read_published(folder, "remote_policies")
        .with_columns(stretch=pl.struct(key).rle_id())
        .group_by("stretch", *key, maintain_order=True)
        .agg(from_days_left=days.min(), to_days_left=days.max())
        .drop("stretch")
    )


def _actions(folder: Path) -> pl.DataFrame:
    stock, level, quantity = pl.col("current_stock"), pl.col("stock_level"), pl.col("order_qty")
    due = (
        pl.when(stock <= pl.col("reorder_point"))
        .then(((level - stock) / quantity).floor() * quantity)
        .when(stock.is_not_null())
        .then(0)
    )
    offers = read_published(folder, "offers").select(
        "part_id", "unit_price", "lead_time_days", supply_offer_id="offer_id", order_from="supplier"
    )
    return (
        read_published(folder, "recommendations")
        .join(read_published(folder, "parts").select("part_id", "description"), on="part_id")
        .join(
            read_published(folder, "stock_points").select("part_id", "site_id", "current_stock"),
            on=["part_id", "site_id"],
        )
        .join(offers, on=["part_id", "supply_offer_id"])
        .select(
            *(
                "part_id",
                "description",
                "site_id",
                "action",
                "supplier",
                "stock_level",
                "reorder_point",
                "order_qty",
                "current_stock",
            ),
            due.alias("order_now"),
            *("order_from", "unit_price", "lead_time_days"),
            (due * pl.col("unit_price")).alias("order_value"),
            *(
                "service_level",
                "annual_cost",
                "annual_saving",
                "stock_investment",
                "feasible",
                "is_estimated",
                "near_break_even",
                "reason",
            ),
        )
        .sort("annual_saving", "part_id", "site_id", descending=[True, False, False], nulls_last=True)
        .collect()
    )


def _write_workbook(sheets: dict[str, pl.DataFrame], path: Path) -> None:
    import xlsxwriter

    plain = {
        "strings_to_formulas": False,
        "strings_to_urls": False,
        "strings_to_numbers": False,
        "constant_memory": True,
    }
    with path.open("wb") as file, xlsxwriter.Workbook(file, plain) as book:
        heading = book.add_format(
            {"bold": True, "font_color": "white", "bg_color": "#1f3a5f", "text_wrap": True, "valign": "top"}
        )
        for title, rows in sheets.items():
            for page, block in enumerate(rows.iter_slices(_SHEET_ROWS) if rows.height else [rows]):
                _write_sheet(book, book.add_worksheet(f"{title} {page + 1}" if page else title), block, heading)


def _write_sheet(book: Any, sheet: Any, rows: pl.DataFrame, heading: Any) -> None:
    for place, (name, dtype) in enumerate(rows.schema.items()):
        shape = (
            "@"
            if dtype == pl.String
            else "#,##0.00"
            if name in _MONEY
            else "0.0%"
            if name in ("service_level", "margin")
            else "General"
        )
        longest = rows.select(pl.col(name).str.len_chars().max()).item() if dtype == pl.String else 0
        sheet.set_column(place, place, min(max(12, (longest or 0) + 2), 110), book.add_format({"num_format": shape}))
    sheet.set_row(0, 30)
    sheet.write_row(0, 0, [name.replace("_", " ").capitalize() for name in rows.columns], heading)
    for number, row in enumerate(rows.iter_rows(), 1):
        for place, cell in enumerate(row):
            if isinstance(cell, str | bool):
                sheet.write_string(number, place, cell if isinstance(cell, str) else "yes" if cell else "no")
            elif cell is not None:
                sheet.write_number(number, place, cell)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, rows.height, rows.width - 1)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)

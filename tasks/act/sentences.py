"""Figures in an action's sentence."""

import polars as pl

from ..findings import shown


def money(amount: pl.Expr, currency: str | None) -> pl.Expr:
    """A whole amount, not below zero, with its currency and its thousands set apart."""
    backwards = amount.round().cast(pl.Int128, strict=False).cast(pl.String).str.reverse()
    return pl.lit(f"{currency} " if currency else "") + backwards.str.replace_all(r"(\d{3})\B", "$1,").str.reverse()


def percent(name: str) -> pl.Expr:
    """A column of shares, rounded down."""
    return pl.format("{}%", shown((100 * pl.col(name)).floor()))

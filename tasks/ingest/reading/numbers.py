"""Numbers as people write them. A column's decimal mark is decided from the whole column."""

from typing import NamedTuple

import polars as pl

from .grid import TYPED

SIGNS = {"€": "EUR", "£": "GBP", "US$": "USD", "₹": "INR", "zł": "PLN", "R$": "BRL", "A$": "AUD", "C$": "CAD"}
SHARED_SIGNS = {
    "$": ("USD", "CAD", "AUD", "NZD", "SGD", "HKD", "MXN"),
    "¥": ("JPY", "CNY"),
    "kr": ("SEK", "NOK", "DKK"),
}
_CODES = {*SIGNS.values(), *(code for codes in SHARED_SIGNS.values() for code in codes)}
_CODES |= {
    "RUB",
    "RON",
    "THB",
    "IDR",
    "MYR",
    "PHP",
    "VND",
    "COP",
    "CLP",
    "PEN",
    "ARS",
    "EGP",
    "NGN",
    "KES",
    "PKR",
    "QAR",
}
_CODES |= {"CHF", "CZK", "HUF", "ZAR", "AED", "SAR", "ILS", "KRW", "TRY"}
CURRENCY = "(" + "|".join(sign.replace("$", r"\$") for sign in [*sorted(_CODES), *SIGNS, *SHARED_SIGNS]) + ")"
_EXPONENT = r"([eE][+-]?\d+)?$"
_WITH_POINT = r"^(\d*|[1-9]\d{0,2}((,\d{3})+|( \d{3})+)|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?" + _EXPONENT
_WITH_COMMA = r"^(\d*|[1-9]\d{0,2}((\.\d{3})+|( \d{3})+))(,\d*)?" + _EXPONENT


class Readings(NamedTuple):
    """A column's cells. `odd` reads each distinct cell that is not a plain integer with either decimal mark."""

    cells: pl.Series
    plain: pl.Series
    odd: pl.DataFrame

    @property
    def votes(self) -> dict[str, int]:
        """For each mark, the distinct cells that make sense with it alone."""
        point, comma = self.odd["point"].is_not_null(), self.odd["comma"].is_not_null()
        return {".": int((point & ~comma).sum()), ",": int((comma & ~point).sum())}

    @property
    def ambiguous(self) -> pl.Series:
        """The distinct cells, like 1.234, whose value depends on the mark."""
        return self.odd.filter(pl.col("point") != pl.col("comma"))["text"]

    def values(self, mark: str | None) -> pl.DataFrame:
        """`value`, `percent` and `currency` per cell. Without a mark, only cells that are beyond doubt have a value."""
        point, comma = pl.col("point"), pl.col("comma")
        chosen = {".": point, ",": comma, None: pl.when(point == comma).then(point)}[mark]
        odd = self.odd.select("text", "percent", "currency", odd=chosen)
        if not odd.height:
            return self.plain.to_frame("value").with_columns(percent=False, currency=pl.lit(None, pl.String))
        read = pl.DataFrame({"text": self.cells, "plain": self.plain}).join(odd, "text", "left", maintain_order="left")
        return read.select(pl.col("percent").fill_null(False), "currency", value=pl.coalesce("plain", "odd"))


def read_numbers(cells: pl.Series) -> Readings:
    """Read a column of text or of typed numbers."""
    if cells.dtype.is_numeric():
        # Through text, so that a 32-bit 0.95 stays 0.95.
        plain = (cells.cast(pl.String) if cells.dtype == pl.Float32 else cells).cast(pl.Float64).fill_nan(None)
        return Readings(plain, plain, _either_way(pl.Series([], dtype=pl.String)))
    cells = cells.cast(pl.String)
    plain = cells.cast(pl.Int64, strict=False).cast(pl.Float64)
    return Readings(cells, plain, _either_way(cells.filter(plain.is_null()).drop_nulls().unique(maintain_order=True)))


def decimal_mark(votes: dict[str, int]) -> str | None:
    """The mark that clearly prevails, if one does."""
    return next((mark for mark, other in (".,", ",.") if votes[mark] > 2 * votes[other]), None)


def _either_way(texts: pl.Series) -> pl.DataFrame:
    text, body = pl.col("text"), pl.col("body")
    frame = texts.to_frame("text").with_columns(
        currency=text.str.extract(CURRENCY),
        percent=text.str.ends_with("%"),
        body=text.str.replace(CURRENCY, "")
        .str.strip_suffix("%")
        .str.replace_all("[\xa0\u202f\u2009'’]", " ")
        .str.replace_all("[−–]", "-")
        .str.strip_chars()
        .str.replace(r"(\d)[.,]-$", "${1}"),  # 12,- is twelve with no cents.
    )
    frame = frame.with_columns(
        sign=pl.when(body.str.contains(r"^-|-$|^\(.*\)$")).then(-1.0).otherwise(1.0),
        body=body.str.replace(r"^[-+](.*)$|^(.*)-$|^\((.*)\)$", "${1}${2}${3}").str.strip_chars(),
    )

    def reading(pattern: str, grouping: str) -> pl.Expr:
        digits = body.str.replace_all(f"[{grouping} ]", "").str.replace(",", ".").cast(pl.Float64, strict=False)
        typed = text.str.strip_prefix(TYPED).cast(pl.Float64, strict=False).fill_nan(None)
        return (
            pl.when(text.str.starts_with(TYPED))
            .then(typed)
            .when(body.str.contains(pattern))
            .then(digits * pl.col("sign"))
        )

    return frame.select("text", "percent", "currency", point=reading(_WITH_POINT, ","), comma=reading(_WITH_COMMA, "."))

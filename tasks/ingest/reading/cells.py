"""Turning a table's cells into typed values, and refusing those that make no sense."""

from dataclasses import dataclass

import polars as pl

from ....schemas.column import NUMERIC, Column
from ....schemas.settings import Reading, Source, unit_factor
from ...findings import Recorder, SparewiseError
from .dates import AmbiguousDates, read_dates
from .grid import Grid, as_text, composed
from .numbers import SHARED_SIGNS, SIGNS, Readings, decimal_mark, read_numbers

_YES = ("true", "t", "yes", "y", "x", "1", "1.0", "ja", "j", "oui", "si", "sí", "wahr", "vrai", "waar", "✓")
_NO = ("false", "f", "no", "n", "0", "0.0", "nein", "nee", "non", "falsch", "faux", "onwaar", "-")


@dataclass
class CellReader:
    """Reads one table. `places` has, for each row of cells, its `row` and `part_id`, and perhaps its `heading`."""

    grid: Grid
    table: str
    source: Source
    settings: Reading
    findings: Recorder
    places: pl.DataFrame

    def typed(self, columns: dict[Column, pl.Series]) -> pl.DataFrame:
        """The values, with null for a cell that is blank or has been refused."""
        columns = {
            column: cells.replace("NULL", None)
            if cells.dtype == pl.String and column.kind not in ("id", "text")
            else cells
            for column, cells in columns.items()
        }
        numbers = {column: read_numbers(cells) for column, cells in columns.items() if column.kind in NUMERIC}
        in_file = decimal_mark({mark: sum(each.votes[mark] for each in numbers.values()) for mark in ".,"})
        stated = next((as_text(cells) for column, cells in columns.items() if column.name == "currency"), None)
        values = []
        for column, cells in columns.items():
            if column in numbers:
                value = self._number(column, numbers[column], in_file, stated)
            elif column.kind == "date":
                value = self._date(column, as_text(cells))
            elif column.kind == "flag":
                value = as_text(cells).str.to_lowercase()
                value = value.replace_strict(dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False), default=None)
                self._refuse(column, cells, value.is_null(), "is neither yes nor no. Write true or false.")
            elif column.kind == "choice":
                value = as_text(cells).str.to_lowercase().str.replace_all(r"[\s-]+", "_")
            else:
                value = composed(as_text(cells))
            values.append(value.alias(column.name).cast(pl.Float64 if column in numbers else column.dtype))
        return pl.DataFrame(values)

    def _refuse(self, column: Column, cells: pl.Series, wrong: pl.Series, problem: str) -> None:
        wrong = wrong.fill_null(False) & cells.is_not_null()
        if wrong.any():
            rows = self.places.with_columns(text=as_text(cells)).filter(wrong)
            name = pl.col("heading") if "heading" in rows.columns else column.name
            message = pl.format('"{}" {}', pl.col("text").str.slice(0, 60), pl.lit(problem))
            self.findings.reject(rows, self.table, name, message, pl.col("text"))

    def _number(self, column: Column, readings: Readings, in_file: str | None, stated: pl.Series | None) -> pl.Series:
        votes, doubtful = readings.votes, readings.ambiguous
        mark = self.source.decimal or (decimal_mark(votes) if any(votes.values()) else in_file)
        if mark is None and self.grid.delimiter == "," and not doubtful.str.contains(",").any():
            mark = "."  # Where commas part the cells, a point is a decimal point.
        if mark is None and len(doubtful):
            row = self.places["row"].filter(readings.cells == doubtful[0])[0]
            raise SparewiseError(
                f'{self.grid.label}, row {row}, {column.name}: "{doubtful[0]}" could have decimals or thousands, '
                "and the "
                f'file does not settle it. Set decimal = "." or decimal = "," under [sources.{self.table}] in '
                "sparewise.toml."
            )
        read, cells = readings.values(mark), readings.cells
        unread = read["value"].is_null()
        if unread.any() and cells.dtype == pl.String:
            other_way = cells.is_in(readings.odd.filter(pl.coalesce("point", "comma").is_not_null())["text"].implode())
            self._refuse(
                column, cells, unread & other_way, "has another decimal mark than the rest of its column. Use one."
            )
            example = "0.95" if column.kind == "share" else "49"
            self._refuse(column, cells, unread & ~other_way, f"is not a number. Give one figure, such as {example}.")
        if column.kind != "share":
            self._refuse(
                column, cells, read["percent"], "is a percentage, and this column is not. Give a plain figure."
            )
        if column.kind != "money":
            self._refuse(
                column, cells, read["currency"].is_not_null(), "is money, and this column is not. Check the row."
            )
        unit = self.source.units.get(column.name, 1.0)
        factor = unit_factor(column.name, unit) if isinstance(unit, str) else unit
        per_cent = pl.col("percent") | (factor == 0.01)
        value = read.select(
            pl.when(per_cent).then(pl.col("value") / 100).otherwise(pl.col("value") * factor)
        ).to_series()
        return value * self._exchange(column, cells, read["currency"], stated) if column.kind == "money" else value

    def _exchange(self, column: Column, cells: pl.Series, signs: pl.Series, stated: pl.Series | None) -> pl.Series:
        """Each amount's rate into the settings' currency."""
        named = signs.replace(SIGNS)
        if stated is not None:
            stated = stated.replace(SIGNS).str.to_uppercase()
            clash = (named != stated) & ~named.is_in(list(SHARED_SIGNS))
            self._refuse(column, cells, clash, "is in another currency than the row's currency cell. Make them agree.")
            named = stated.fill_null(named)
        home = self.settings.currency and SIGNS.get(self.settings.currency, self.settings.currency.upper())
        rates = {code.upper(): rate for code, rate in self.settings.exchange_rates.items()} | (
            {home: 1.0} if home else {}
        )
        used = named.drop_nulls().unique(maintain_order=True).to_list()
        for sign, codes in SHARED_SIGNS.items():
            meant = [code for code in codes if code in (rates if home else used)]
            if len(meant) == 1 and sign in used:
                named, used = named.replace(sign, meant[0]), list({*used, meant[0]} - {sign})
        if not home:
            self.findings.currencies.update(used)
            if len(self.findings.currencies) > 1:
                raise SparewiseError(
                    f"{self.grid.label}, {column.name}: amounts are in "
                    f"{' and '.join(sorted(self.findings.currencies))}. "
                    "Set `currency` in sparewise.toml, and the others' values under [exchange_rates]."
                )
            return pl.Series([1.0])
        for code in set(used) - set(rates):
            self._refuse(
                column, cells, named == code, f"is in {code}, not {home}. Add its value under [exchange_rates]."
            )
        return named.replace_strict(rates, default=1.0, return_dtype=pl.Float64)

    def _date(self, column: Column, texts: pl.Series) -> pl.Series:
        try:
            dates = read_dates(texts.drop_nulls().unique(maintain_order=True), self.source.date_order)
        except AmbiguousDates as doubt:
            row = self.places["row"].filter(texts == str(doubt))[0]
            raise ambiguous_dates(f"{self.grid.label}, row {row}, {column.name}", self.table, doubt) from None
        value = texts.replace_strict(dates, default=None, return_dtype=pl.Date) if dates else texts.cast(pl.Date)
        self._refuse(column, texts, value.is_null(), "is not a date in the form of its column. Write it as 2024-03-31.")
        return value


def ambiguous_dates(place: str, table: str, doubt: AmbiguousDates) -> SparewiseError:
    """The error for dates that could be read either way."""
    return SparewiseError(
        f'{place}: "{doubt}" could be day-first or month-first, and the other dates do not settle it. '
        f'Set date_order = "day_first" or "month_first" under [sources.{table}] in sparewise.toml.'
    )

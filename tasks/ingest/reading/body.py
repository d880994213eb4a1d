"""A table's own rows: not blanks, repeated headers, totals, or rows that the settings filter out."""

import polars as pl

from ....schemas.column import NUMERIC, Table
from ....schemas.settings import TIME_UNITS, Source
from ...findings import Recorder, SparewiseError
from .grid import Grid, as_text
from .header import Header

_TOTAL_WORD = (
    r"((grand|sub)[ -]?)?totals?|sum|(zwischen|gesamt)?summe|gesamt(ergebnis)?|(sub|eind)?totaal|totale|sous-total"
)
_TOTAL = rf"(?i)^(\*+|({_TOTAL_WORD})([ :].*)?|.* ({_TOTAL_WORD}):?)$"


def body_rows(grid: Grid, header: Header, table: Table, source: Source, findings: Recorder) -> pl.DataFrame:
    """The cells under the header that are data."""
    cells = grid.cells.slice(header.last_row)
    cells = cells.filter(pl.any_horizontal(pl.exclude("row").is_not_null()))
    key = f"c{header.positions[next(column.name for column in table.columns if column.required)]}"
    if grid.header is None:
        cells = _without_furniture(cells, key, header, table, source, findings)
    for rules, keep in ((source.filter, True), (source.exclude, False)):
        for name, listed in rules.items():
            place = header.positions.get(name, header.place_of(name))
            if place is None:
                raise SparewiseError(f'{grid.label} has no column "{name}", which [sources.{table.name}] filters on.')
            values = _comparable(
                pl.Series([str(value) for value in (listed if isinstance(listed, list) else [listed])])
            )
            before, cells = (
                cells.height,
                cells.filter(_comparable(as_text(cells[f"c{place}"])).is_in(values.implode()) == keep),
            )
            if before and not cells.height:
                raise SparewiseError(
                    f'{grid.label}: the filter on "{name}" leaves no rows. Correct [sources.{table.name}].'
                )
    if grid.delimiter:
        last_named = max(i for i, name in enumerate(header.names) if name)
        beyond = [pl.col(f"c{i}").is_not_null() for i in range(last_named + 1, len(header.names))]
        spilled = pl.any_horizontal(beyond) if beyond else pl.lit(False)
        part = pl.col(f"c{header.positions['part_id']}") if "part_id" in header.positions else pl.lit(None)
        findings.reject(
            cells.filter(spilled).with_columns(part_id=part),
            table.name,
            None,
            "more cells than the header has names, so some have shifted. "
            f'Put a value that holds "{grid.delimiter}" in quotes.',
        )
    return cells


def _comparable(texts: pl.Series) -> pl.Series:
    return texts.fill_null("").str.to_lowercase().str.replace(r"^0+(\d+)$", "${1}")


def _without_furniture(
    cells: pl.DataFrame, key: str, header: Header, table: Table, source: Source, findings: Recorder
) -> pl.DataFrame:
    known = [(f"c{i}", header.names[i]) for i in header.positions.values()][:3]
    repeated = pl.all_horizontal(pl.col(column).str.to_lowercase().eq_missing(name.lower()) for column, name in known)
    ruled = pl.col(key).str.contains(r"^[-=_]{3,}$").fill_null(False)
    cells = cells.filter(~repeated & ~ruled)

    if cells.height and cells[key][0] is None and not any(c.isdigit() for cell in cells.row(0)[1:] for c in cell or ""):
        _check_units(dict(enumerate(cells.row(0)[1:])), header, table, source, findings.files[table.name])
        cells = cells.slice(1)

    words = [f"c{i}" for name, i in header.positions.items() if table[name].kind not in NUMERIC and f"c{i}" != key]
    label = pl.coalesce(key, *(f"c{i}" for i in range(min(len(header.names), 4))))
    # A real part may be called TOTAL, but then it has a description or a supplier too.
    bare = pl.all_horizontal(pl.lit(True), *(pl.col(column).is_null() for column in words))
    is_total = (label.str.contains(_TOTAL) & (bare | pl.col(key).is_null())).fill_null(False)
    findings.warn(cells.filter(is_total), table.name, None, pl.format('"{}" was skipped as a total.', label), label)
    is_remark = pl.lit(False)
    if sum(map(bool, header.names)) > 2:
        alone = pl.sum_horizontal(pl.exclude("row").is_not_null()) == 1
        is_remark = (alone & ~is_total & pl.col("c0").str.contains(r"^#|: | \S+ ")).fill_null(False)
        findings.warn(cells.filter(is_remark), table.name, None, pl.format('"{}" was skipped as a remark.', "c0"))
    return cells.filter(~is_total & ~is_remark)


def _check_units(units: dict[int, str | None], header: Header, table: Table, source: Source, file: str) -> None:
    """A row of units under the header is skipped, unless it contradicts a column's name."""
    for name, place in header.positions.items():
        unit = (units[place] or "").lower().strip("()[] ").removesuffix("s") + "s"
        if unit in TIME_UNITS and unit[:-1] not in name and name not in source.units and table[name].kind in NUMERIC:
            raise SparewiseError(
                f'{file}: {name} is headed "{units[place]}". '
                f'Set units = {{ {name} = "{unit}" }} under [sources.{table.name}].'
            )

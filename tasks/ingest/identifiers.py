"""Identifiers that repeat, and those that differ across tables in case or spaces, or as a spreadsheet's numbers."""

from collections.abc import Sequence

import polars as pl

from ..findings import Recorder


def is_repeated(rows: pl.DataFrame, key: Sequence[str]) -> pl.Series:
    """Which rows share their key with another. One whose first column is blank shares it with none."""
    if rows.select(key).hash_rows().n_unique() == rows.height:  # The usual answer, in a sixth of the time.
        return pl.repeat(False, rows.height, eager=True)
    return rows.select(pl.struct(key).is_duplicated() & pl.col(key[0]).is_not_null()).to_series()


def match(rows: pl.DataFrame, table: str, column: str, known: pl.Series, findings: Recorder) -> pl.DataFrame:
    """Replace identifiers by the one known identifier that they can only mean, and say so."""
    known, used = known.drop_nulls(), rows[column].drop_nulls()
    strays = used.filter(~used.is_in(known.implode())).unique()
    if not len(strays) or not len(known):
        return rows
    known = known.unique()
    text = pl.col("id").str.to_lowercase().str.replace_all(r"\s+", "")
    number = pl.when(pl.col("id").str.contains(r"^\d+(\.\d*)?([eE][+-]?\d+)?$")).then(
        pl.col("id").cast(pl.Float64, strict=False)
    )
    # Past 15 digits a spreadsheet has lost some, so nothing can be matched.
    number = pl.when(number < 1e15).then(number)
    names: dict[str, str] = {}
    # If the table also spells an identifier in full, its spreadsheet did not mangle it: 7 is then not 007.
    for key, candidates in ((number, known.filter(~known.is_in(used.implode()))), (text, known)):
        keyed = known.to_frame("id").with_columns(key=key).filter(pl.col("key").is_unique())
        keyed = keyed.filter(pl.col("id").is_in(candidates.implode()))
        pairs = strays.to_frame("id").with_columns(key=key).join(keyed, on="key")
        names |= dict(zip(pairs["id"], pairs["id_right"], strict=True))
    changed = rows.filter(pl.col(column).is_in(list(names))).unique(column, keep="first", maintain_order=True)
    message = pl.format('"{}" was taken to be "{}".', column, pl.col(column).replace(names))
    findings.warn(changed, table, column, message, pl.col(column))
    if column == "part_id":
        findings.rename_parts(table, names)
    return rows.with_columns(pl.col(column).replace(names))

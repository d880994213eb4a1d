"""Where a text file's fields end, given its quotes."""

import csv
import io

import polars as pl

from ...findings import SparewiseError

_QUOTED = r'"(?:[^"]|"")*"'


def count_fields(text: str, delimiter: str) -> pl.Series | None:
    """How many fields each line has; None unless every quote is strictly in its place and closes on its own line."""
    lines = pl.Series([text.removesuffix("\n")]).str.split("\n").explode()
    if '"' in text:
        mark = rf"\x{{{ord(delimiter):x}}}"
        field = f'(?:{_QUOTED}|[^"{mark}]*)'
        if delimiter == " " or not lines.str.contains(f"^{field}(?:{mark}{field})*$").all():
            return None
        lines = lines.str.replace_all('"[^"]*"', "")
    return lines.str.count_matches(delimiter, literal=True) + 1


def requote(name: str, text: str, delimiter: str) -> tuple[str, pl.Series]:
    """Rewrite with strict quoting, so that an inch mark stays a character and an open quote swallows no rows."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, strict=True, skipinitialspace=True)
    out, width, line = io.StringIO(), 1, 0
    counts = []
    writer = csv.writer(out, delimiter=delimiter, lineterminator="\n")
    try:
        for fields in reader:
            if reader.line_num > line + 1 and any(_swallows_rows(field, delimiter, width) for field in fields):
                raise csv.Error
            width, line = max(width, len(fields)), reader.line_num
            writer.writerow(fields)
            counts.append(len(fields))
    except csv.Error:
        raise SparewiseError(
            f'{name}, row {line + 1}: a quote (") opens a cell and does not close it properly. '
            'Remove it, or put the cell in quotes and write the quote twice ("").'
        ) from None
    return out.getvalue(), pl.Series(counts)


def _swallows_rows(field: str, delimiter: str, width: int) -> bool:
    return "\n" in field and width > 2 and field.count(delimiter) >= (width - 1) * field.count("\n")

"""Text files: their encoding, line ends and delimiter."""

import codecs
import io
import re
from collections import Counter
from itertools import islice, pairwise
from pathlib import Path
from typing import cast

import polars as pl

from ....schemas import limits
from ....schemas.settings import Source
from ...findings import SparewiseError
from .grid import Grid, check_size, numbered
from .markup import is_markup, read_markup
from .quoting import count_fields, requote

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949"]
_DELIMITERS = ",;\t|"
_SAMPLE = 200_000
_RULED = re.compile(r"^[ \t]*\|.*\|.*\|[ \t]*\n[ \t]*[|+]?-{3,}[-|+]*[ \t]*$", re.MULTILINE)
"""A header between bars, over a ruled line, as SAP prints a list."""


def read_delimited(path: Path, source: Source) -> Grid:
    """Every cell of a CSV-like file as text."""
    text, doubt = _decode(path.name, path.read_bytes(), source.encoding)
    text = text.replace("\r\n", "\n").replace("\r", "\n").removeprefix("\ufeff").rstrip("\x1a")
    if not text or text.isspace():
        raise SparewiseError(f"{path.name} is empty. Export it again.")
    if is_markup(text):
        return read_markup(path.name, text)._replace(doubt=doubt)
    if _RULED.search(text[:_SAMPLE]):
        text = _unruled(text)
    if len(text[: limits.LINE_BYTES + 1].partition("\n")[0]) > limits.LINE_BYTES:
        raise SparewiseError(f"{path.name} has a line of over {limits.LINE_BYTES:,} characters. Is it a table?")
    declared = re.match(r'"?sep=(.)"?\n', text)
    delimiter = source.delimiter or (declared[1] if declared else _delimiter(text))
    if (fields := count_fields(text, delimiter)) is None:
        text, fields = requote(path.name, text, delimiter)
    rows, width = text.count("\n"), max(1, *fields.unique())
    check_size(path.name, rows, width)
    if rows * width > 4 * len(text) + 10_000_000:
        raise SparewiseError(f"{path.name} has a line with {width:,} fields, far more than the others. Remove it.")
    # A full-width first line makes every shorter line valid, whatever stands above the header.
    data = (delimiter.join(f"c{i}" for i in range(width)) + "\n" + text).encode()
    del text
    frame = pl.read_csv(data, separator=delimiter, infer_schema=False)
    if '="' in data[:100_000].decode(errors="ignore"):  # Excel's way to keep leading zeros: ="007".
        frame = frame.with_columns(pl.all().str.replace(r'^="([^"]*)"$', "${1}"))
    counts = fields if len(fields) == frame.height and fields.n_unique() > 1 else None
    return Grid(path.name, numbered(path.name, frame), delimiter=delimiter, doubt=doubt, fields=counts)


def _unruled(text: str) -> str:
    """A printed list as plain fields between bars, line for line. Titles and rules become empty lines."""
    heading = cast(re.Match[str], _RULED.search(text))[0].partition("\n")[0].strip()
    bars = [place for place, character in enumerate(heading) if character == "|"]

    def plain(line: str) -> str:
        if not line.startswith("|") or not line.strip("|-+ "):
            return ""
        if line.count("|") == len(bars) and '"' not in line:
            return line
        # A bar or a quote in a description is text. The heading shows where the columns are.
        aligned = all(line[place : place + 1] == "|" for place in bars)
        cells = [line[left + 1 : right] for left, right in pairwise(bars)] if aligned else line[1:-1].split("|")
        return "|" + "".join('"' + cell.replace('"', '""') + '"|' for cell in cells)

    return "\n".join(plain(line.strip()) for line in text.split("\n"))


def _decode(name: str, data: bytes, stated: str | None) -> tuple[str, str | None]:
    """The text, and a warning if its code page had to be guessed."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1")):
        raise SparewiseError(f"{name} is a workbook or a Parquet file, not text. Give it its own extension.")
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), stated)
    if encoding is None and data[:400].count(0) > len(data[:400]) / 4:
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        mostly_utf8 = len(re.findall(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}", data[:1_000_000]))
        if encoding or mostly_utf8 > data[:1_000_000].decode(errors="replace").count("\ufffd"):
            raise SparewiseError(
                f"{name}, row {line}: this is not {encoding or 'UTF-8'} text. "
                "Save the file as UTF-8, or set `encoding` in sparewise.toml."
            ) from None
        guess = _code_page(data)
        return data.decode(guess, errors="replace"), (
            f'it is not UTF-8 and was read as {guess}. If names look wrong, set encoding = "..." in sparewise.toml.'
        )
    if "\x00" in text:
        raise SparewiseError(f"{name} holds zero bytes, so it is damaged or not text. Export it again.")
    return text, None


def _code_page(data: bytes) -> str:
    foreign = b"\n".join(islice((line for line in io.BytesIO(data) if not line.isascii()), 500))
    # Western text has single accented letters; runs of them mean another alphabet.
    runs = re.findall(rb"[\x80-\xff]+", foreign)
    if sum(len(run) for run in runs) < 1.6 * len(runs) and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", foreign):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(foreign, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _delimiter(text: str) -> str:
    """The candidate that splits the most lines into the same number of fields."""
    sample = re.sub(r'"[^"]*"', "", text[:_SAMPLE]).split("\n")[:200]

    def evenness(delimiter: str) -> tuple[int, bool]:
        counts = Counter(count for line in sample if (count := line.count(delimiter)))
        # A comma is also a decimal mark, so it loses a tie.
        return max(counts.values(), default=0), bool(counts) != (delimiter == ",")

    return max(_DELIMITERS, key=evenness)

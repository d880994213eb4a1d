"""Tables in HTML, MHTML or Excel's old XML, which many systems save under the name .xls."""

import email
import re
from html.parser import HTMLParser

from ....schemas import limits
from .grid import TYPED, Grid, from_rows

_LONGEST_SPAN = 1000


def is_markup(text: str) -> bool:
    """Whether a text is one of those."""
    start = text[:4000].lstrip("\ufeff \t\r\n").lower()
    return start.startswith("mime-version:") or (
        start.startswith("<") and bool(re.search("<(html|table|workbook|!doctype|meta|style|div|ss:)", start))
    )


def read_markup(label: str, text: str) -> Grid:
    """The rows of all its tables, one after another."""
    if text.lstrip("\ufeff \t\r\n").lower().startswith("mime-version:"):
        pages = [
            part
            for part in email.message_from_bytes(text.strip().encode()).walk()
            if part.get_content_type() == "text/html"
        ]
        bodies = (part.get_payload(decode=True) for part in pages)
        text = "".join(body.decode("utf-8", "replace") for body in bodies if isinstance(body, bytes))
    parser = _Tables()
    parser.feed(re.sub(r"<!\[(?!CDATA)[^>]*>", "", text))
    parser.close()
    return from_rows(label, parser.rows)


class _Tables(HTMLParser):
    """A cell that spans rows is repeated in each; one that spans columns is followed by blanks."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self._cell: int | None = None
        self._spanning: dict[int, tuple[int, int]] = {}

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag, given = tag.removeprefix("ss:"), {name.removeprefix("ss:"): value or "" for name, value in attrs}

        def count(name: str) -> int:
            return min(int(given[name]), _LONGEST_SPAN) if re.fullmatch(r"[0-9]{1,9}", given.get(name, "")) else 0

        if tag in ("tr", "row"):
            self._cell = None
            self.rows.append([])
            self._repeat_spanning()
        elif tag in ("td", "th", "cell") and self.rows and len(self.rows[-1]) <= limits.COLUMNS:
            row = self.rows[-1]
            row += [""] * (count("index") - 1 - len(row))
            self._cell = len(row)
            self._spanning[self._cell] = len(self.rows) - 1, max(count("rowspan") - 1, count("mergedown"))
            row += [""] * max(1, count("colspan"), count("mergeacross") + 1)
            self._repeat_spanning()
        elif self._cell is not None and (tag == "br" or (tag == "data" and given.get("type") == "Number")):
            self.rows[-1][self._cell] += " " if tag == "br" else TYPED

    def handle_endtag(self, tag: str) -> None:
        if tag.removeprefix("ss:") in ("td", "th", "cell"):
            self._cell = None

    def handle_data(self, data: str) -> None:
        if self._cell is not None:
            self.rows[-1][self._cell] += re.sub(r"\s+", " ", data)

    def _repeat_spanning(self) -> None:
        row, number = self.rows[-1], len(self.rows) - 1
        while (span := self._spanning.get(len(row))) and span[0] < number <= sum(span):
            row.append(self.rows[span[0]][len(row)])

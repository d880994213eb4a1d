"""Numbers, dates and headers: whatever is written in one convention reads back as itself, or is called ambiguous."""

import csv
import datetime as dt
import io
from contextlib import suppress

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sparewise.schemas.inputs import SUPPLIERS
from sparewise.schemas.settings import Source
from sparewise.tasks.ingest.reading.dates import AmbiguousDates, either_way, read_dates
from sparewise.tasks.ingest.reading.grid import Grid, numbered
from sparewise.tasks.ingest.reading.header import find_header
from sparewise.tasks.ingest.reading.numbers import decimal_mark, read_numbers
from sparewise.tasks.ingest.reading.quoting import count_fields, requote

NOTATIONS = [(".", ","), (".", ""), (".", "'"), (",", "."), (",", " "), (",", "\xa0"), (",", "")]
DATE_FORMS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y", "%B %d, %Y", "%Y%m%d", "%Y-%m-%dT08:30:00"]


@given(
    st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=8),
    st.sampled_from(NOTATIONS),
    st.integers(0, 4),
    st.sampled_from(["{}", "€ {}", "{} EUR"]),
    st.sampled_from(["-{}", "{}-", "({})"]),
)
def test_a_number_is_read_as_written_or_not_at_all(wholes, notation, digits, money, negative):
    mark, grouping = notation
    values = [whole / 10**digits for whole in wholes]
    texts = [f"{abs(value):,.{digits}f}".translate({ord(","): grouping, ord("."): mark}) for value in values]
    texts = [
        money.format(negative.format(text) if value < 0 else text) for value, text in zip(values, texts, strict=True)
    ]
    readings = read_numbers(pl.Series(texts))
    assert readings.values(mark)["value"].to_list() == pytest.approx(values)
    unaided = readings.values(decimal_mark(readings.votes))["value"]
    assert all(read is None or read == pytest.approx(value) for read, value in zip(unaided, values, strict=True))
    assert unaided.null_count() == 0 or len(readings.ambiguous)


@pytest.mark.parametrize("text", ["6-8", "1,2,3", "1.2.3", "12 34", "abc", "inf", "nan", "0x10", "1_000", "--5", "."])
def test_what_is_no_number_has_no_value(text):
    assert [read_numbers(pl.Series([text])).values(mark)["value"][0] for mark in ".,"] == [None, None]


@given(
    st.lists(st.dates(dt.date(1970, 1, 1), dt.date(2060, 1, 1)), min_size=1, max_size=8), st.sampled_from(DATE_FORMS)
)
def test_a_date_is_read_as_written_or_called_ambiguous(dates, form):
    written = {date.strftime(form): date for date in dates}
    assert read_dates(written, "month_first" if form.startswith("%m") else "day_first") == written
    if all(date.day <= 12 for date in dates) and "/" in form:
        with suppress(AmbiguousDates):
            assert read_dates(written) == written
    else:
        assert read_dates(written) == written


@given(st.dates(dt.date(1970, 1, 1), dt.date(2060, 1, 1)))
def test_weeks_and_excel_serials(date):
    year, week, _ = date.isocalendar()
    assert either_way(f"{year}-W{week:02}")[0] == date - dt.timedelta(date.weekday())
    assert either_way(str((date - dt.date(1899, 12, 30)).days))[0] == date


@given(st.text(max_size=20) | st.from_regex(r"[0-9wWq ./:-]{1,12}", fullmatch=True))
def test_any_text_is_a_date_or_none(text):
    assert all(date is None or date.year >= 1900 for date in either_way(text))


@pytest.mark.parametrize(
    ("text", "date"),
    [("JAN96", "1996-01-01"), ("Dec-02", "2002-12-01"), ("März 2024", "2024-03-01"), ("2024 Q3", "2024-07-01")],
)
def test_periods(text, date):
    assert either_way(text)[0] == dt.date.fromisoformat(date)


@given(
    st.permutations(["part_id", "unit_price", "lead_time_days", "supplier", "remarks"]),
    st.sampled_from([str.upper, str.title, str]),
    st.sampled_from(["_", " ", "-", "", "\n"]),
    st.lists(st.sampled_from(["Price list", "", "Supplier", "2024"]), max_size=4),
)
def test_a_header_is_found_under_titles_in_any_spelling(names, case, gap, titles):
    rows = [[title, "", "", "", ""] for title in titles] + [[case(name).replace("_", gap) for name in names], ["1"] * 5]
    header = find_header(Grid("f", numbered("f", pl.DataFrame(rows, orient="row"))), SUPPLIERS, Source())
    assert header.last_row == len(titles) + 1
    assert header.positions == {name: place for place, name in enumerate(names) if name != "remarks"}


@given(
    st.lists(st.lists(st.text('a ,;|"\t', max_size=4), min_size=2, max_size=4), min_size=1), st.sampled_from(",;|\t")
)
def test_strictly_quoted_fields_are_counted_as_the_csv_module_wrote_them(rows, delimiter):
    csv.writer(file := io.StringIO(), delimiter=delimiter, lineterminator="\n").writerows(rows)
    assert count_fields(file.getvalue(), delimiter).to_list() == [len(row) for row in rows]


@settings(max_examples=500)
@given(st.text('a ,"\n', min_size=1, max_size=12))
def test_text_that_needs_no_requoting_reads_the_same_with_it(text):
    def cells(text):
        frame = pl.read_csv(("," * 12 + "\n" + text).encode(), has_header=False, infer_schema=False)
        return numbered("", frame).rows()

    if count_fields(text, ",") is not None:
        assert cells(text) == cells(requote("", text, ",")[0])


@pytest.mark.parametrize("line", ['A,3" pipe,4', 'A, "B, C",4', 'A,"B\nC",4', 'A,"open,4', '="007",B,4'])
def test_loose_quotes_are_left_to_requoting(line):
    assert count_fields(f"part,description,price\n{line}\n", ",") is None

"""The validate step: defaults, value checks, keys and references. A bad row is set aside, and its part with it."""

from dataclasses import replace

import polars as pl
from pandera.errors import SchemaErrors

from ...schemas.checks import pandera_schema
from ...schemas.column import NUMERIC, Table
from ...schemas.inputs import INPUTS, home_of
from ...schemas.settings import Reading
from ..findings import Recorder, SparewiseError, shown
from . import identifiers
from .read import Portfolio

_REFERENCES = (
    *((table, "part_id", "parts") for table in ("suppliers", "demand", "part_sites", "kits")),
    ("sites", "parent_site_id", "sites"),
    ("part_sites", "site_id", "sites"),
    ("demand", "site_id", "sites"),
    ("parts", "fleet_id", "fleets"),
)


def validate(portfolio: Portfolio, settings: Reading) -> Portfolio:
    """Keep the parts all of whose rows are sound."""
    findings = Recorder(portfolio.findings)
    tables = {name: _with_defaults(rows, INPUTS[name], settings) for name, rows in portfolio.tables.items()}
    for name, column, home in _REFERENCES:
        known = tables["part_sites" if home == "sites" and home not in findings.files else home][INPUTS[home].key[0]]
        tables[name] = identifiers.match(tables[name], name, column, known, findings)
    for name, table in INPUTS.items():
        if name == "demand" and (portfolio.periods or settings.source(name).blank == "missing"):
            table = replace(
                table, columns=tuple(replace(c, required=c.name in ("part_id", "date")) for c in table.columns)
            )
        check_values(tables[name], table, findings)
        if name != "demand":
            check_keys(tables[name], table, findings)
    _check_networks(tables["sites"], findings)
    _check_kits(tables["kits"], findings)
    _check_demand(tables["demand"], portfolio, findings)
    rejects = findings.rejects
    listed = dict(tables)
    for name, rows in tables.items():
        bad = rejects.filter(pl.col("table") == name)["row"].cast(pl.UInt32)
        extra = ["row", "service_floor"] if name == "parts" else ["row"]
        tables[name] = INPUTS[name].conform(rows.filter(~pl.col("row").is_in(bad.implode())), *extra)
    for name, column, home in _REFERENCES:
        tables[name] = _check_references(tables[name], name, column, listed[home], tables[home], home, findings)
    odd = tables["parts"].filter(pl.col("holding_rate_per_year") > 1)
    rate = pl.col("holding_rate_per_year")
    problem = pl.format(
        "{} means {}% of the price a year. For {}%, write {}.", *map(shown, (rate, rate * 100, rate, rate / 100))
    )
    findings.warn(odd, "parts", "holding_rate_per_year", problem, shown(rate))
    kept = {
        name: findings.without_rejected(rows) if "part_id" in rows.columns else rows for name, rows in tables.items()
    }
    # The history's span is that of the whole file, so that rejecting one part moves no other's rate.
    kept["demand_dates"] = listed["demand"].drop_nulls("date").group_by("date").agg(rows=pl.len().cast(pl.Int64))
    kept["listed_parts"] = listed["parts"].select("part_id", "fleet_id", "row").drop_nulls("part_id")
    kept["listed_kits"] = listed["kits"]
    return replace(portfolio, tables=kept, findings=findings.close())


def _with_defaults(rows: pl.DataFrame, table: Table, settings: Reading) -> pl.DataFrame:
    defaults = {column.name: column.default for column in table.columns if column.default is not None}
    defaults |= {name: value for name, value in settings.defaults.items() if home_of(name) is table}
    if table.name == "parts":  # Under a portfolio target, the built-in default is no floor.
        floor = settings.portfolio_service_floor
        floor = float(settings.defaults.get("service_target", 0)) if floor is None else floor
        rows = rows.with_columns(service_floor=pl.col("service_target").fill_null(floor))
    rows = rows.with_columns(pl.col(name).fill_null(value) for name, value in defaults.items())
    if table.name == "suppliers":
        made = pl.concat_str("supplier", "kind", "process", separator=":", ignore_nulls=True)
        minimum = pl.col("min_order_qty").replace(0, None).fill_null(pl.col("order_multiple"))
        rows = rows.with_columns(pl.col("offer_id").fill_null(made), minimum)
    return rows


def check_values(rows: pl.DataFrame, table: Table, findings: Recorder) -> None:
    """Refuse the rows that fail the table's pandera schema."""
    if not rows.height:
        return
    try:
        pandera_schema(table).validate(rows.select(table.names), lazy=True)
        return
    except SchemaErrors as errors:
        failures = errors.failure_cases.select("column", "index").unique(maintain_order=True)
    unreadable = findings.rejects.filter(pl.col("table") == table.name).select(pl.col("row").cast(pl.UInt32), "column")
    for (name,), cases in failures.group_by("column", maintain_order=True):
        column, cell = table[str(name)], pl.col(str(name))
        bad = rows[cases["index"]].join(unreadable.filter(pl.col("column") == name), on="row", how="anti")
        value = shown(cell) if column.kind in NUMERIC else cell.cast(pl.String)
        hint = " A percentage needs its % sign." if column.kind == "share" else ""
        problem = pl.format("{} is not allowed. Give {}", value, pl.lit(f"{_article(column.allowed)}.{hint}"))
        findings.reject(bad, table.name, column.name, problem.fill_null("this cell is blank. Fill it in."), value)


def _article(allowed: str) -> str:
    return f"a value {allowed}" if allowed.startswith("from") else allowed


def check_keys(rows: pl.DataFrame, table: Table, findings: Recorder) -> None:
    """Refuse every row of a duplicated key: nothing says which is right."""
    twice = rows.filter(pl.struct(table.key).is_duplicated() & pl.col(table.key[0]).is_not_null())
    if not twice.height:
        return
    others = twice.group_by(table.key).agg(rows=pl.col("row").head(5).cast(pl.String).str.join(", "))
    twice = twice.join(others, on=table.key, nulls_equal=True, maintain_order="left")
    key = pl.concat_str(table.key, separator=", ", ignore_nulls=True)
    fix = "Keep one, or give each its own offer_id or valid_from." if table.name == "suppliers" else "Keep one."
    problem = pl.format('"{}" is a duplicate: it is in rows {}. {}', key, "rows", pl.lit(fix))
    findings.reject(twice, table.name, "offer_id" if table.name == "suppliers" else table.key[-1], problem, key)


def _check_networks(sites: pl.DataFrame, findings: Recorder) -> None:
    parents = dict(zip(sites["site_id"], sites["parent_site_id"], strict=True))
    problems: list[str | None] = []
    for site, parent in sites.select("site_id", "parent_site_id").iter_rows():
        chain = [site, parent]
        while chain[-1] in parents and chain[-1] not in chain[:-1] and len(chain) < 50:
            chain.append(parents[chain[-1]])
        path = " -> ".join(name for name in chain if name)
        if parent is None or chain[2:] == [None]:
            problems.append(None)
        elif parent not in parents:
            problems.append(f'the parent "{parent}" is unknown. Add it as a site, or correct the name.')
        elif chain[-1] in chain[:-1]:
            problems.append(f"the sites form a cycle: {path}. Leave the depot's parent blank.")
        else:
            problems.append(f"{path} is deeper than two levels. A base's parent must be a depot, which has no parent.")
    faulty = sites.with_columns(problem=pl.Series(problems, dtype=pl.String)).drop_nulls("problem")
    findings.reject(faulty, "sites", "parent_site_id", pl.col("problem"), pl.col("parent_site_id"))


def _check_kits(kits: pl.DataFrame, findings: Recorder) -> None:
    uneven = kits.filter(pl.col("jobs_per_year").drop_nulls().n_unique().over("kit_id") > 1)
    problem = pl.format('the rows of kit "{}" give different rates. Give the same on each.', "kit_id")
    findings.reject(uneven, "kits", "jobs_per_year", problem, shown(pl.col("jobs_per_year")))


def _check_demand(demand: pl.DataFrame, portfolio: Portfolio, findings: Recorder) -> None:
    if demand["unit"].null_count() < demand.height:
        units = demand.drop_nulls("unit").with_columns(pl.col("unit").str.to_uppercase())
        units = units.unique(["part_id", "unit"], keep="first", maintain_order=True).filter(
            pl.col("part_id").is_duplicated()
        )
        problem = pl.format("this part's demand is in {} here and in another unit elsewhere. Use one.", "unit")
        findings.reject(units, "demand", "unit", problem, pl.col("unit"))
    quantity = demand["quantity"]
    if (quantity < 0).sum() > max((quantity > 0).sum(), 2):
        raise SparewiseError(
            f"{findings.files['demand']}: most quantities read as negative. If issues are negative in this file, set "
            "sign = -1 under [sources.demand] in sparewise.toml; if they are not, remove that setting."
        )
    if portfolio.periods is None and demand.height and (demand["date"].dt.day() == 1).all():
        twice = demand.filter(pl.struct("part_id", "site_id", "date").is_duplicated())
        caution = "this period has several rows, which were added up. If they are duplicates, keep one."
        findings.warn(
            twice.unique("part_id", keep="last", maintain_order=True), "demand", "date", caution, pl.col("date")
        )


def _check_references(
    rows: pl.DataFrame, name: str, column: str, listed: pl.DataFrame, sound: pl.DataFrame, home: str, findings: Recorder
) -> pl.DataFrame:
    """Deal with rows that name a part, site or fleet which is unknown or was refused."""
    key, cell = INPUTS[home].key[0], pl.col(column)
    if home not in findings.files:
        return rows
    is_unknown = cell.is_not_null() & ~cell.is_in(listed[key].implode())
    unknown = rows.filter(is_unknown).unique(
        column if home == "parts" else [column, "row"], keep="first", maintain_order=True
    )
    if home == "parts":
        problem = pl.format('"{}" is not in the parts table, so its rows are not used. Add it, or correct it.', cell)
        findings.warn(unknown, name, column, problem, cell)
        return rows.filter(~is_unknown)
    refused = rows.filter(cell.is_not_null() & ~is_unknown & ~cell.is_in(sound[key].implode()))
    for bad, problem in (
        (unknown, pl.format('"{}" is not in {}. Add it, or correct the name.', cell, pl.lit(findings.files[home]))),
        (refused, pl.format('"{}" was itself rejected. Correct its row in {}.', cell, pl.lit(findings.files[home]))),
    ):
        once = bad.unique([column, "part_id"], keep="first", maintain_order=True) if name != "sites" else bad
        findings.reject(once, name, column, problem, cell)
    return rows.filter(cell.is_null() | cell.is_in(sound[key].implode()))

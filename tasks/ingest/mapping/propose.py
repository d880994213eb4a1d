"""The settings for a folder of exports, with the reasons and doubts as comments."""

import json
import os
import re
import textwrap
from pathlib import Path
from typing import Any, NamedTuple

from ....schemas.inputs import INPUTS
from ...findings import SparewiseError
from ..prices import DEFAULT_LEAD_TIME_DAYS
from ..reading.grid import as_text
from ..reading.numbers import SIGNS
from .sources import Feed, feeds_of, purchases_as_demand
from .survey import survey

_WIDTH = 118
_BY_SITE = ("current_min", "current_max", "reorder_qty")


class Proposal(NamedTuple):
    """The text of `sparewise.toml`, what feeds what, and what a planner should check."""

    text: str
    feeds: list[Feed]
    doubts: list[str]


def propose(folder: Path, home: Path) -> Proposal:
    """Settings to keep in `home`, which read the exports where they lie."""
    if not folder.is_dir():
        raise SparewiseError(f"{folder} is not a folder. Give the one that holds your exports.")
    sheets, doubts = survey(folder)
    each_sheets = [feeds_of(sheet) for sheet in sheets]
    for sheet, its in zip(sheets, each_sheets, strict=True):
        if not its:
            headers = ", ".join(filter(None, sheet.headers[:12]))
            doubts.append(f"{sheet.label} is not read: it is not plainly a table of parts. Its headers: {headers}.")
    feeds = _joined([feed for its in each_sheets for feed in its])
    if not feeds:
        raise SparewiseError(
            "\n".join([f"No file in {folder} holds a table of parts, stock, movements or orders.", *doubts])
        )
    tables = {feed.table for feed in feeds}
    if "demand" not in tables and not any("demand_per_year" in sheet.headers for sheet in sheets):
        feeds += [
            purchases_as_demand(feed)
            for feed in feeds
            if feed.table == "orders" and "order_date" in feed.settings.get("columns", ())
        ]
        if "demand" not in {feed.table for feed in feeds}:
            doubts.append("No file says what is used. Add a movement list, such as SAP's MB51, and run init again.")
    feeds = _with_one_history(feeds, doubts)
    _agree_on_sites(feeds, doubts)
    feeds.sort(key=lambda feed: list(INPUTS).index(feed.table))
    has_stock = any("on_hand" in feed.settings.get("columns", ()) for feed in feeds)
    currency = _currencies(feeds, doubts)
    lines = [
        *_comment(
            "Written by `sparewise init --from`. Check each CHECK, correct what is wrong, and run `sparewise check`."
        ),
        *(line for doubt in doubts for line in _comment(f"CHECK: {doubt}")),
        f"folder = {_toml(_path_from(home, folder))}",
        'unlisted_parts = "plan"  # Parts that have demand but are in no list.',
        *currency,
        "",
        "[defaults]",
        *["on_hand = 0  # A part that the stock list leaves out has none."] * has_stock,
        f"# lead_time_days = {DEFAULT_LEAD_TIME_DAYS:g}  # For parts that have none anywhere.",
        "# service_target = 0.95",
        *(line for feed in feeds for line in _section(feed)),
    ]
    told = [f"{feed.sheets[0].label}: {doubt}" for feed in feeds for doubt in feed.doubts]
    return Proposal("\n".join(lines) + "\n", feeds, list(dict.fromkeys([*doubts, *told])))


def _joined(feeds: list[Feed]) -> list[Feed]:
    """Files that are read alike are one source."""
    joined: list[Feed] = []
    for feed in feeds:
        shape = (feed.table, feed.settings, feed.sheets[0].name)
        twin = next((each for each in joined if (each.table, each.settings, each.sheets[0].name) == shape), None)
        if twin:
            twin.sheets += feed.sheets
            twin.doubts += [doubt for doubt in feed.doubts if doubt not in twin.doubts]
        else:
            joined.append(feed)
    return joined


def _with_one_history(feeds: list[Feed], doubts: list[str]) -> list[Feed]:
    """Movements and a table of periods would count the same use twice, and the movements say more."""
    wide = [feed for feed in feeds if feed.table == "demand" and feed.sheets[0].periods]
    if len(wide) == sum(feed.table == "demand" for feed in feeds):
        return feeds
    doubts += [
        f"The periods of {feed.sheets[0].label} are not read, as another file lists the movements." for feed in wide
    ]
    return [feed for feed in feeds if not any(feed is each for each in wide)]


def _agree_on_sites(feeds: list[Feed], doubts: list[str]) -> None:
    """Plan by site only if the stock, the levels and the demand all name sites, and the same ones."""
    mapped = [feed for feed in feeds if "columns" in feed.settings]
    placed = [
        feed for feed in mapped if feed.table == "demand" or {"on_hand", *_BY_SITE} & set(feed.settings["columns"])
    ]
    sites = [set().union(*(sheet.values("site_id") for sheet in feed.sheets)) for feed in placed]
    for feed, its in zip(placed, sites, strict=True):  # A total over all sites says less than their own figures.
        for name in ("on_hand", "stock_value", *_BY_SITE) if not its and feed.table == "parts" else ():
            if any(theirs and name in other.settings["columns"] for other, theirs in zip(placed, sites, strict=True)):
                feed.settings["columns"].pop(name, None)
    used = [
        its
        for feed, its in zip(placed, sites, strict=True)
        if feed.table == "demand" or {"on_hand"} & set(feed.settings["columns"])
    ]
    if all(used) and all(its & used[0] for its in used):
        for feed in mapped:  # A site that only a list of prices or names has is no stock point.
            if feed.table == "parts" and feed not in placed:
                feed.settings["columns"].pop("site_id", None)
    else:
        several = any(len(its) > 1 for its in sites)
        doubts += [
            "The files do not all name the same sites, so each part is planned once, for all together."
        ] * several
        for feed in mapped:
            had_several = feed in placed and len(sites[placed.index(feed)]) > 1
            for name in ("site_id", *_BY_SITE * had_several):
                feed.settings["columns"].pop(name, None)
    for feed in mapped:
        feed.settings["blank_if_zero"] = [
            name for name in feed.settings.get("blank_if_zero", []) if name in feed.settings["columns"]
        ]


def _currencies(feeds: list[Feed], doubts: list[str]) -> list[str]:
    """The commonest currency is the plan's. The others need rates, which no export holds."""
    rows: dict[str, int] = {}
    for sheet in (sheet for feed in feeds if "currency" in feed.settings.get("columns", ()) for sheet in feed.sheets):
        for code, count in as_text(sheet.column("currency")).value_counts().iter_rows():
            code = SIGNS.get(code, code.upper())
            if re.fullmatch("[A-Z]{3}", code):
                rows[code] = rows.get(code, 0) + count
    if not rows:
        return []
    home, *others = sorted(rows, key=lambda code: (-rows[code], code))
    if others:
        doubts.append(
            f"Amounts in {', '.join(others)} cannot be used until [exchange_rates] gives their value in {home}."
        )
    return [f'currency = "{home}"', *["", "[exchange_rates]"] * bool(others), *(f"# {code} = 1.0" for code in others)]


def _section(feed: Feed) -> list[str]:
    first, files = feed.sheets[0], [sheet.path.name for sheet in feed.sheets]
    settings = {"file": files if len(files) > 1 else files[0], "sheet": first.name, **feed.settings}
    columns = settings.pop("columns", {})
    unused = [
        name
        for place, name in enumerate(first.headers)
        if name and name not in columns.values() and place not in first.periods
    ]
    return [
        "",
        *_comment(
            f"{first.label}: {first.dialect.name}." if columns else f"{first.label} has Sparewise's own columns."
        ),
        *(line for doubt in feed.doubts for line in _comment(f"CHECK: {doubt}")),
        f"[[sources.{feed.table}]]",
        *(f"{name} = {_toml(value)}" for name, value in settings.items() if value),
        *(f"columns.{ours} = {_toml(theirs)}" for ours, theirs in columns.items()),
        *(_comment(f"Other columns: {', '.join(unused)}") if columns and unused else []),
    ]


def _comment(text: str) -> list[str]:
    return textwrap.wrap(re.sub(r"[\x00-\x1f\x7f]", " ", text), _WIDTH, initial_indent="# ", subsequent_indent="# ")


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(name)} = {_toml(each)}" for name, each in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _path_from(home: Path, folder: Path) -> str:
    """Relative where the two lie side by side, so that they can be moved together."""
    home, folder = home.resolve(), folder.resolve()
    near = folder.is_relative_to(home.parent) or home.is_relative_to(folder)
    return (Path(os.path.relpath(folder, home)) if near else folder).as_posix()

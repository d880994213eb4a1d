"""The ERP dialects in `dialects/`: what each system calls a column, and which of its movements are use."""

import tomllib
from functools import cache
from typing import Any, NamedTuple

from . import FOLDER

ANY = "any"


class Dialect(NamedTuple):
    """`captions` has, for each field, its headers in order of preference. The files say what the rest mean."""

    name: str
    captions: dict[str, list[str]]
    movements: dict[str, Any]
    exclude: dict[str, list[str | int]]
    extract: dict[str, str]
    blank_if_zero: list[str]
    min_means: str
    write_back: dict[str, Any]


@cache
def dialects() -> dict[str, Dialect]:
    """Each one, by its file's name."""
    found = {}
    for path in sorted((FOLDER / "dialects").glob("*.toml")):
        facts = tomllib.loads(path.read_text("utf-8"))
        found[path.stem] = Dialect(
            name=facts["name"],
            captions={field: [each.strip() for each in text.split(";")] for field, text in facts["captions"].items()},
            movements=facts["movements"],
            exclude=facts.get("exclude", {}),
            extract=facts.get("extract", {}),
            blank_if_zero=facts.get("blank_if_zero", []),
            min_means=facts.get("min_means", "at_or_below"),
            write_back=facts.get("write_back", {}),
        )
    return found


def spot_captions() -> list[str]:
    """The headers that tell apart rows of one part: its bin, batch or document."""
    return [caption for dialect in dialects().values() for caption in dialect.captions["spot"]]

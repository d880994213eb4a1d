"""One printed figure beside ours."""

from typing import NamedTuple

MATCHES, KNOWN, DIFFERS = "matches", "known difference", "DIFFERS"


class Value(NamedTuple):
    """`cause` explains an expected difference. Where that cause can itself be tested, `explained` says that it held."""

    table: str
    item: str
    paper: float
    ours: float
    tolerance: float
    cause: str | None = None
    explained: bool = True

    @property
    def verdict(self) -> str:
        """Whether the two agree."""
        if abs(self.paper - self.ours) <= self.tolerance + 1e-12:
            return MATCHES
        return KNOWN if self.cause and self.explained else DIFFERS

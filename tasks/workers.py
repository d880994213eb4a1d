"""What a step is given to share its work out with, so that it need know nothing of threads or clusters."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from ..schemas.settings import Execution

Piece = TypeVar("Piece")
Made = TypeVar("Made")


class Workers:
    """These do one piece after another. A piece has about `chunk_parts` parts, and results never depend on how many."""

    def __init__(self, execution: Execution) -> None:
        self.chunk_parts = execution.chunk_parts

    @property
    def count(self) -> int:
        """The pieces that they work on at once."""
        return 1

    def map(self, work: Callable[[Piece], Made], pieces: Iterable[Piece]) -> Iterator[Made]:
        """The results, in order. The work and its pieces may be sent to another machine."""
        return map(work, pieces)


ALONE = Workers(Execution())

"""What a step is given to share its work out with, so that it need know nothing of threads or clusters."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from ..schemas.settings import Execution

Piece = TypeVar("Piece")
Made = TypeVar("Made")


class Workers:
    """These do one piece after another. A piece has about `chunk_parts` parts, and results never depend on how many."""

    def __init__(self, execution: Execution) -> None:
        self.execution, self.chunk_parts = execution, execution.chunk_parts

    def map(self, work: Callable[[Piece], Made], pieces: Iterable[Piece]) -> Iterator[Made]:
        """The results, in order. The work and its pieces may be sent to another machine."""
        return map(work, pieces)

    def map_long(self, work: Callable[[Piece], Made], pieces: Iterable[Piece]) -> Iterator[Made]:
        """The same, for pieces that take far longer to do than to send to another process."""
        return self.map(work, pieces)

    def do(self, work: Callable[[Piece], Made], piece: Piece) -> Made:
        """One long piece, wherever there is room for it. Several threads may each wait for one."""
        return work(piece)


ALONE = Workers(Execution())

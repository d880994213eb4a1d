"""A Dask cluster as a run's workers."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import cached_property
from itertools import chain, islice
from typing import Any

from ..schemas.settings import Execution
from ..tasks.findings import SparewiseError
from ..tasks.workers import Made, Piece, Workers
from .packed import do_packed, pack
from .threads import BATCHES_PER_WORKER, in_order, worker_count

_WAIT_SECONDS = 120
_LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}


class Cluster(Workers):
    """It is joined, or started, when there is first work for it, and left when `stack` closes."""

    def __init__(self, execution: Execution, stack: ExitStack) -> None:
        super().__init__(execution)
        self._stack = stack

    def map(self, work: Callable[[Piece], Made], pieces: Iterable[Piece]) -> Iterator[Made]:
        first = list(islice(rest := iter(pieces), 2))
        if len(first) < 2:  # Nothing could be done side by side.
            return map(work, first)
        return in_order(lambda piece: self._submit(work, piece), chain(first, rest), BATCHES_PER_WORKER * self.count)

    def do(self, work: Callable[[Piece], Made], piece: Piece) -> Made:
        return self._submit(work, piece).result()

    def _submit(self, work: Callable[[Piece], Made], piece: Piece) -> Any:
        """A future. The piece goes as bytes, since Dask would pickle any other object several times, to name it."""
        return self._client.submit(do_packed, *pack(work, piece), pure=False)

    @property
    def count(self) -> int:
        """The pieces that it works on at once."""
        return max(sum(self._client.nthreads().values()), 1)

    @cached_property
    def _client(self) -> Any:
        try:
            from distributed import Client, LocalCluster
        except ImportError:
            raise SparewiseError("[execution] dask needs an extra. In the checkout: pip install '.[dask]'") from None
        scheduler = address = self.execution.dask
        try:
            if address == "local":
                local: dict[str, Any] = {"n_workers": worker_count(self.execution), "threads_per_worker": 1}
                scheduler = self._stack.enter_context(LocalCluster(**local | _LOOPBACK))
            client = self._stack.enter_context(Client(scheduler, set_as_default=False))
            client.wait_for_workers(1, timeout=_WAIT_SECONDS)
        except (OSError, ValueError) as error:
            raise SparewiseError(
                f"Dask has no scheduler or no worker at {address} ({error}). "
                "Start them, or remove `dask` under [execution] in sparewise.toml."
            ) from None
        return client

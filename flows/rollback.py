"""Going back to the run before the current one."""

import datetime as dt
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from ..tasks.findings import SparewiseError
from ..tasks.publish import postgres
from ..tasks.publish.recovery import mend, mend_if_possible
from ..tasks.publish.snapshots import current_folder, tidy
from ..tasks.store.journal import Journal
from ..tasks.store.warehouse import FILE


def roll_back(out: Path, say: Callable[[str], None]) -> None:
    """Withdraw the last published run, from the warehouse too, so that the next one is compared with its forerunner."""
    if not (out / FILE).exists():
        raise SparewiseError(f"{out} has no warehouse, so there is no run to go back to.")
    with ExitStack() as stack:
        warehouse = stack.push(Journal(out, dt.date.today(), "manual", tidy, mend_if_possible, say)).hold()
        runs = warehouse.published_runs()
        if len(runs) < 2 or warehouse.value("SELECT is_forgotten FROM runs WHERE run_id = ?", runs[1]):
            raise SparewiseError(f"{out} keeps no earlier published run, so nothing was changed.")
        warehouse.undo(runs[0], "It was rolled back.", status="rolled_back")
        say("\n".join([f"Run {runs[1]} is current again, and run {runs[0]} is withdrawn.", *mend(warehouse, out)]))
        say("Correct the inputs before the next run, or it will publish the same again.")
        if postgres.is_wanted():
            postgres.publish_to_postgres(current_folder(out))

"""Starting the main job, directly or through Prefect."""

import datetime as dt
from functools import partial
from pathlib import Path

from ..models.core.compiled import before_compiling
from ..tasks.findings import SparewiseError
from ..tasks.ingest.read import read
from ..tasks.ingest.reading.locate import InputFiles
from ..tasks.ingest.settings_file import read_settings
from ..tasks.publish.notify import notify
from ..tasks.publish.snapshots import require_safe
from ..tasks.publish.summary import Results
from ..tasks.store.journal import is_busy, waiting_for
from ..tasks.store.warehouse import FILE
from .nightly import Request, nightly
from .progress import Progress
from .runners import Runner

_COMPILING = "Some models are being compiled for this machine, which can take a minute, once."


def run(
    input: str | Path,
    out: str | Path,
    *,
    as_of: dt.date | str | None = None,
    full: bool = False,
    strict: bool = False,
    accept_shrink: bool = False,
    direct: bool = True,
) -> Results:
    """Plan the portfolio in `input` and publish it to `out`; through Prefect unless `direct`."""
    day = dt.date.fromisoformat(str(as_of)[:10]) if as_of else dt.date.today()
    return launch(Request(Path(input), Path(out), day, full, strict, accept_shrink), direct, Progress())


def launch(request: Request, direct: bool, progress: Progress) -> Results:
    """Run the main job."""
    before_compiling[:] = [partial(progress.say, _COMPILING)]
    if direct:
        return nightly(request, Runner(progress))
    require_safe(request.out, request.input)
    if is_busy(request.out):  # The run says so too, but only once Prefect has started.
        progress.say(waiting_for(request.out))
    # Spare a first-time user the server's start before a mistyped path is reported.
    if not (request.out / FILE).exists():
        settings = read_settings(request.input)
        if not settings.sources and not InputFiles(request.input, settings).find("suppliers"):
            read(request.input, settings, request.as_of)
    progress.step("start Prefect")
    from .serving.prefect_flows import PROGRESS, nightly_flow

    PROGRESS.set(progress)
    try:
        return nightly_flow(
            str(request.input), str(request.out), request.as_of, request.full, request.strict, request.accept_shrink
        )
    except RuntimeError as error:
        if "reach API" not in str(error) and "ephemeral" not in str(error):
            raise
        problem = "Prefect's server does not answer. Check PREFECT_API_URL, unset it, or use --direct."
        notify(read_settings(request.input).webhook_url, f"Sparewise run failed; the last results stand. {problem}")
        raise SparewiseError(problem) from None

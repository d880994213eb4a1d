"""Telling people of flips and failures."""

import logging
import os

import polars as pl

from ..wording import counted
from .summary import Results

WEBHOOK_VARIABLE = "SPAREWISE_WEBHOOK_URL"
_LONGEST, _REDIRECTS, _SECONDS = 2000, 4, 10


def flips_message(results: Results) -> str | None:
    """What the webhook is told, if any recommendation flipped."""
    flips = (
        results["changes"].filter(pl.col("change") == "flipped").unique("part_id", keep="first", maintain_order=True)
    )
    lines = [f"{row['part_id']}: {row['message']}"[:300] for row in flips.head(5).iter_rows(named=True)]
    return (
        "\n".join([f"Sparewise run {results.run['run_id']}: {counted(flips.height, 'part')} flipped.", *lines])
        if lines
        else None
    )


def address_of(webhook_url: str | None) -> str | None:
    """Where to send. The environment wins over the settings."""
    return os.environ.get(WEBHOOK_VARIABLE) or webhook_url


def notify(webhook_url: str | None, text: str | None) -> list[str]:
    """Send some text, if there is an address. Returns a notice if that fails, without the address: it is a secret."""
    if not (address := address_of(webhook_url)) or not text:
        return []
    try:
        _send(address, text[:_LONGEST])
    except Exception as error:  # A webhook's trouble must never undo a run.
        status = getattr(getattr(error, "response", None), "status_code", type(error).__name__)
        return [f"The webhook could not be reached ({status})."]
    return []


def _send(address: str, text: str) -> None:
    """Apprise knows each service's format, from its own addresses and from those of Teams, Slack and others."""
    from apprise import Apprise, NotifyFormat

    for name in ("apprise", "httpx"):  # Their messages can quote the address.
        logging.getLogger(name).disabled = True
    service = Apprise()
    if service.add(address):
        if not service.notify(text, title="Sparewise", body_format=NotifyFormat.TEXT):
            raise ConnectionError
    else:
        _post(address, text)


def _post(address: str, text: str) -> None:
    """Any other web address gets {"text": ...}. HTTP clients drop the body at a redirect, so it is posted again."""
    import httpx

    url = httpx.URL(address)
    for _ in range(_REDIRECTS):
        is_local = url.host in ("127.0.0.1", "localhost", "::1")
        response = httpx.post(url, json={"text": text}, timeout=_SECONDS, trust_env=not is_local)
        if response.next_request is None or (url.scheme, response.next_request.url.scheme) == ("https", "http"):
            break
        url = response.next_request.url
    response.raise_for_status()

"""Telling people of flips and failures."""

import json
import os
import urllib.request

import polars as pl

from ..wording import counted
from .summary import Results

WEBHOOK_VARIABLE = "SPAREWISE_WEBHOOK_URL"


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


def notify(webhook_url: str | None, text: str | None) -> list[str]:
    """Post to the webhook, if any. Returns a notice if that fails, without the address, which is often a secret."""
    address = os.environ.get(WEBHOOK_VARIABLE) or webhook_url
    if not address or not text:
        return []
    try:
        request = urllib.request.Request(
            address, json.dumps({"text": text[:2000]}).encode(), {"Content-Type": "application/json"}
        )
        with urllib.request.urlopen(request, timeout=10):
            return []
    except Exception as error:  # A webhook's trouble must never undo a run.
        return [f"The webhook could not be reached ({getattr(error, 'code', type(error).__name__)})."]

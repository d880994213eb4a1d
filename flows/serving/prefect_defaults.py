"""Prefect's settings as Sparewise needs them. Anything that the user has set wins."""

import os

for name, value in {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "true",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
}.items():
    os.environ.setdefault(name, value)

# A company's proxy cannot reach the server that runs on this machine.
_bypassed = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
if _bypassed != "*" and "127.0.0.1,localhost" not in (_bypassed or ""):
    os.environ.update(
        dict.fromkeys(("no_proxy", "NO_PROXY"), ",".join(filter(None, [_bypassed, "127.0.0.1,localhost"])))
    )

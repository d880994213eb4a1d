"""The entry point that work pools' deployments name. It is released, so it stays here."""

from .serving.prefect_flows import nightly_flow

__all__ = ["nightly_flow"]

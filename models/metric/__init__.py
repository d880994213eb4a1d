"""Repairables in a depot-and-bases network, after Sherbrooke (1968), Graves (1985) and Abidar and Chaabane (2022)."""

from .exact import NetworkPlans, evaluate, solve
from .network import SCENARIOS, Networks, networks

__all__ = ["SCENARIOS", "NetworkPlans", "Networks", "evaluate", "networks", "solve"]

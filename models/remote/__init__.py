"""Print, expedite or wait between scheduled resupplies, after Westerweel, Basten, den Boer and van Houtum (2021)."""

from .exact import ACTIONS, POLICIES, alternatives, cycle_cost, daily_actions, evaluate, solve, thresholds

__all__ = ["ACTIONS", "POLICIES", "alternatives", "cycle_cost", "daily_actions", "evaluate", "solve", "thresholds"]

"""Demand from history: how often it comes, how large it is, and how unsure both are."""

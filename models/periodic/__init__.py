"""Consumables under periodic review, after Sgarbossa, Peron, Lolli and Balugani (2021)."""

from .exact import alternatives, evaluate, solve

__all__ = ["alternatives", "evaluate", "solve"]

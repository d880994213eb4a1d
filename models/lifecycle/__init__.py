"""Consumables under continuous review, after Grootens' thesis on printed shop-replaceable units."""

from .exact import alternatives, evaluate, solve

__all__ = ["alternatives", "evaluate", "solve"]

"""Repairables with an exchange supplier, Go and No-Go, after Bitton, Cohen and Cohen (2019)."""

from .exact import alternatives, evaluate, solve

__all__ = ["alternatives", "evaluate", "solve"]

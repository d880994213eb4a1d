"""Sparewise: spare-parts planning."""

__version__ = "0.1.0"

"""The commands, and all that is printed."""

from .commands import app, main

__all__ = ["app", "main"]

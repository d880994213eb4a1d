"""Solved problems as tables: recommendations, break-evens, reasons, and today against ours."""

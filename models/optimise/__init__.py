"""Choosing among options and across parts: winners, break-evens, frontiers and budgets."""

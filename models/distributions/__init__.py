"""Distributions of demand and of units in a pipeline, with their loss functions."""

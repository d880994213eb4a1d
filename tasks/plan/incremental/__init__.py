"""Fingerprints and batches, so that parts can be solved apart, and only when they change."""

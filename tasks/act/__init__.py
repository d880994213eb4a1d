"""Recommendations and today's stock to what to do."""

"""Files and queries to validated tables."""

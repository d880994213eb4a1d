"""The warehouse, its formats, the journal of runs, and what changed."""

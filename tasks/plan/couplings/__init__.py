"""All that ties parts together."""

"""The steps of a run: read, validate, estimate, route, evaluate, compare, store, publish and report."""

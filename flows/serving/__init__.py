"""Running under Prefect: the flows, their deployments, and the watch on the supplier files."""

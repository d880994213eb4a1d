"""Prefect flows, deployments and the command line: the order of the steps, and nothing else."""

"""Bitton, Cohen and Cohen's equation 4, which counts the chance that an exchange outlasts the Go time twice."""

from ..arrays import Records


def as_published(rows: Records) -> Records:
    """The same alternatives, to be costed with the paper's downtime."""
    rows = rows.copy()
    rows.published = 1
    return rows

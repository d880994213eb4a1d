"""Bitton, Cohen and Cohen's downtime.

Their equation 4 counts the chance that an exchange outlasts the Go time twice, and their proactive pool takes it that
nothing fails while an exchange is on its way.
"""

from ..core.arrays import Records


def as_published(rows: Records) -> Records:
    """The same alternatives, to be costed with the paper's downtime."""
    rows = rows.copy()
    rows.published = 1
    return rows

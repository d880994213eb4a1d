"""The array types that the models take and return."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Records = Any
"""A numpy record array, or one of its rows: fields are read as attributes."""

COSTS = ("purchase_cost", "repair_cost", "ordering_cost", "holding_cost", "downtime_cost", "emergency_cost")

PLAN = np.dtype(
    [
        ("stock_level", np.int64),
        ("order_qty", np.int64),
        ("service_level", np.float64),
        ("unit_service_level", np.float64),
        ("line_service_level", np.float64),
        ("backorders", np.float64),
        ("on_hand", np.float64),
        ("emergencies_per_year", np.float64),
        ("annual_cost", np.float64),
        *[(name, np.float64) for name in COSTS],
        ("feasible", np.bool_),
        ("stopped_early", np.bool_),
    ],
    align=True,
)
"""What every model answers for one alternative. Costs are per year, and `annual_cost` is their sum.

`service_level` is by the measure that the target counts. The consumables' models also give it by units and by lines.
`annual_cost` is NaN where the alternative is past a limit in `limits`. A search that `stopped_early` may have missed a
cheaper plan. Only `metric.tree` gives `on_hand`.
"""


@cache
def numbers_named(*names: str) -> np.dtype[Any]:
    """The type of a record of numbers."""
    return np.dtype([(name, np.float64) for name in names])


def records(**columns: ArrayLike) -> Records:
    """Broadcast numbers and arrays into one record per alternative."""
    arrays = [np.asarray(column, dtype=np.float64) for column in columns.values()]
    shape = np.broadcast_shapes((1,), *(array.shape for array in arrays))
    if len(shape) != 1:
        raise ValueError("Model inputs are numbers or one-dimensional arrays.")
    block = np.empty((len(arrays), *shape))
    for place, array in enumerate(arrays):
        block[place] = array
    return require_not_negative(np.ascontiguousarray(block.T).view(numbers_named(*columns))[:, 0])


def floats(values: ArrayLike, count: int) -> Floats:
    """A number or an array as the one type for which the kernels are compiled. It is copied only if it must be."""
    array = np.asarray(values)
    is_ready = array.shape == (count,) and array.dtype == np.float64 and array.flags.carray
    return array if is_ready else np.full(count, array, dtype=np.float64)


def require_not_negative(rows: Records) -> Records:
    """Records of numbers, once each is known to be zero or more."""
    if not rows.view(np.float64).min(initial=0) >= 0:
        name = next(name for name in rows.dtype.names if not (rows[name] >= 0).all())
        raise ValueError(f"{name} must be zero or more, and not NaN.")
    return rows.view(np.recarray)


def blank_plans(count: int) -> Records:
    """Plans for a kernel to fill."""
    return np.zeros(count, PLAN).view(np.recarray)


def ranges(first: Ints, count: Ints) -> tuple[Ints, Ints]:
    """For ranges of integers laid end to end: which range each belongs to, and the integers."""
    owner = np.repeat(np.arange(len(count)), count)
    return owner, np.arange(len(owner)) + (first - (np.cumsum(count) - count))[owner]

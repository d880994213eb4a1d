"""One adapter per model, between the tables and the model's arrays."""

from collections.abc import Callable

import polars as pl

from ..problem.adapter import Adapter, Traits
from .depot import Depot
from .erlang import Erlang
from .lifecycle import Lifecycle
from .metric import Metric
from .periodic import Periodic
from .remote import Remote

MODELS: list[Adapter] = [Metric(), Erlang(), Remote(), Depot(), Periodic(), Lifecycle()]
"""The registry. The first model that takes a stock point plans it."""


def of_model(has: Callable[[Traits], bool]) -> pl.Expr:
    """For stock points: whether their model's traits pass a test."""
    return pl.col("model").is_in([model.name for model in MODELS if has(model.traits)])

"""One adapter per model, between the tables and the model's arrays."""

from ..problem.adapter import Adapter
from .depot import Depot
from .erlang import Erlang
from .lifecycle import Lifecycle
from .metric import Metric
from .periodic import Periodic
from .remote import Remote

MODELS: list[Adapter] = [Metric(), Erlang(), Remote(), Depot(), Periodic(), Lifecycle()]
"""The registry. The first model that takes a stock point plans it."""


def models_with(trait: str) -> list[str]:
    """The names of the models that have a trait."""
    return [model.name for model in MODELS if trait in model.traits]

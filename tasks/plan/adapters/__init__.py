"""One adapter per model, between the tables and the model's arrays."""

from ..problem import Problem
from .erlang import Erlang
from .lifecycle import Lifecycle
from .metric import Metric
from .periodic import Periodic
from .remote import Remote

MODELS: dict[str, type[Problem]] = {
    "lifecycle": Lifecycle,
    "periodic": Periodic,
    "erlang": Erlang,
    "metric": Metric,
    "remote": Remote,
}

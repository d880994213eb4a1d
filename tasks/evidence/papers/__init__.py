"""The five papers' results, recomputed with each model's `published` method."""

from collections.abc import Callable, Iterator

from . import erlang, lifecycle, metric, periodic, remote
from .value import Value

PAPERS: dict[str, Callable[[], Iterator[Value]]] = {
    "Abidar and Chaabane (2022)": metric.values,
    "Grootens (thesis)": lifecycle.values,
    "Bitton, Cohen and Cohen (2019)": erlang.values,
    "Sgarbossa et al. (2021)": periodic.values,
    "Westerweel et al. (2021)": remote.values,
}

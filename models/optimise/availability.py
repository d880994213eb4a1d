"""How many of a fleet's systems are down, given that one which is down has no further failures.

The models give each part's backorders with the whole fleet running. Here each part is a finite-source queue: Poisson
units in resupply with those backorders, whose failures slow with every system that is down. Its own shortages count
state by state, and the other parts' by their mean. That is exact for one part, and for any number with no stock.
"""

import math

import numpy as np

from ..core.arrays import Floats, Records, numbers_named
from ..core.compiled import helper, kernel

DOWNTIME = numbers_named("waiting", "fitting", "spares", "sites")
"""A part's mean systems down for want of a unit and for fitting one, and the `spares` at each of some equal `sites`."""
_MARGIN = 0.002
_ROUNDS, _TOLERANCE = 60, 1e-10
_NEGLIGIBLE, _HUGE = 1e-13, 1e150


@helper
def _backorders(load: float, spares: int, running: float, systems: float) -> tuple[float, float]:
    """Their mean, and its derivative in the load's logarithm. Other parts leave the share `running` of the rest."""
    if load * running <= 0:
        return 0.0, 0.0
    # Sums over the states, which count the units in resupply beyond the spares.
    total, weight, units, short, both = 1.0, 1.0, 0.0, 0.0, 0.0
    for state in range(-1, -spares - 1, -1):
        weight *= (spares + state + 1) / (load * running)
        total, units = total + weight, units + state * weight
        if total > _HUGE:
            return 0.0, 0.0
        if weight < _NEGLIGIBLE * total:
            break
    weight, state = 1.0, 0
    while weight > _NEGLIGIBLE * short:
        weight *= load * running * max(1 - state / systems, 0.0) / (spares + state + 1)
        state += 1
        total, short, both = total + weight, short + state * weight, both + state * state * weight
        if total > _HUGE:
            total, weight, units, short, both = 1.0, weight / total, units / total, short / total, both / total
    return short / total, both / total - short / total * (units + short) / total


@helper
def _load(waiting: float, spares: int) -> float:
    """The mean in resupply at which Poisson demand has these backorders, by Newton's method in logarithms."""
    load = spares + waiting
    for _ in range(_ROUNDS if spares and waiting > 0 else 0):
        short, slope = _backorders(load, spares, 1.0, np.inf)
        step = max(math.log(waiting / short) * short / slope, -1.0) if slope > 0 else 0.5
        load *= math.exp(step)
        if abs(step) < 1e-6:
            break
    return load if waiting > 0 else 0.0


@kernel
def systems_down(parts: Records, systems: float) -> float:
    """The mean number down, of so many systems."""
    load, own, fitting, down = np.empty(len(parts)), np.empty(len(parts)), 0.0, 0.0
    for i in range(len(parts)):
        own[i] = parts[i].waiting / parts[i].sites
        load[i] = _load(own[i], int(parts[i].spares))
        fitting, down = fitting + parts[i].fitting, down + parts[i].fitting + parts[i].waiting
    found, down = down, down / (1 + down / systems)
    for _ in range(_ROUNDS if down > 0 else 0):
        scale, found, slope = down / found, fitting * (1 - down / systems), fitting / systems
        for i in range(len(parts)):
            running = max(systems - down, 1e-12) / max(systems - own[i] * scale, 1e-12)
            own[i], its_slope = _backorders(load[i], int(parts[i].spares), running, systems)
            found += own[i] * parts[i].sites
            slope += its_slope * parts[i].sites / max(systems - down, 1e-12)
        step = (found - down) / (1 + slope)
        down = min(max(down + step, down / 2), (down + systems) / 2)
        if abs(step) < _TOLERANCE * systems or found <= 0:
            break
    return down


def all_running(parts: Records) -> Floats:
    """Each part's downtime with the whole fleet running."""
    return parts["waiting"] + parts["fitting"]


def stated_down(parts: Records, systems: float) -> float:
    """`systems_down` with a margin for its error, and never more than if all ran, which can only overstate it."""
    return min(systems_down(parts, systems) + _MARGIN * systems, all_running(parts).sum(), systems)

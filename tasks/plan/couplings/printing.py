"""Which options the printers allow."""

from typing import NamedTuple

import numpy as np

from ....models.core.arrays import Flags, Floats, Ints, Records
from ..problem.adapter import Adapter
from ..problem.records import EMPTY, PRINT, SUPPLY, Problem, points_of, terms_of, with_coupling


class Printing(NamedTuple):
    """Some options' `plans`. Then for each of their stock points: its option's place, and what is printed there."""

    plans: Records
    owner: Ints
    point: Ints
    units: Floats
    hours: Floats


def prints_at_all(problem: Problem) -> Flags:
    """The options that print."""
    return problem.options.holds("action", "print")


def printing_of(model: Adapter, problem: Problem, option: Ints) -> Printing:
    """Solve some options, and say where they print."""
    terms, slots = terms_of(problem, option), problem.options.slots[option]
    plans, rows = model.solve_sites(problem, terms)
    owner, point = points_of(problem, option)
    offer = np.where(slots[:, PRINT] != EMPTY, slots[:, PRINT], slots[:, SUPPLY])
    units = model.prints(problem, terms, rows)
    return Printing(plans, owner, point, units, units * problem.offers.numbers("print_hours")[offer[owner]])


def within_printers(model: Adapter, problem: Problem) -> Problem:
    """Bar the options that need a printer that is not there, or more hours than their part was given."""
    equipped, allowed = problem.points.numbers("has_printer", 1), problem.points.numbers("print_hours_allowed", np.inf)
    limited = np.logical_or.reduceat((equipped == 0) | (allowed < np.inf), problem.decisions.first_point[:-1])
    option = np.flatnonzero(prints_at_all(problem) & limited[problem.options.decision])
    if not len(option):
        return problem
    _, owner, point, units, hours = printing_of(model, problem, option)
    is_barred = ((units > 0) & (equipped[point] == 0)) | (hours > allowed[point] * (1 + 1e-9))
    penalty = problem.coupling.penalty.copy()
    penalty[option[owner[is_barred]]] = np.inf
    # A decision is never left with no option: what can only be printed, or is pinned to a printer, still is.
    has_none = np.minimum.reduceat(penalty, problem.options.first[:-1])[problem.options.decision] == np.inf
    return with_coupling(problem, penalty=np.where(has_none, problem.coupling.penalty, penalty))

"""What an option costs beyond its model's plan, and its standing against the others."""

import numpy as np

from ....models.core.arrays import Floats, Records
from ....models.optimise.choice import standings
from .records import DEVELOPMENT, PRICE, SUPPLY, Problem, Terms, terms_of


def development(problem: Problem, terms: Terms) -> Floats:
    """Yearly development cost."""
    one_off = np.einsum("ij->i", terms.offers[:, :, DEVELOPMENT])  # Several times quicker than `sum` over four slots.
    return one_off / problem.decisions.years[problem.options.decision[terms.option]]


def unit_holding(problem: Problem, terms: Terms) -> Floats:
    """The yearly cost of one more unit in stock."""
    decision, price = problem.options.decision[terms.option], terms.offers[:, SUPPLY, PRICE]
    holding = price * problem.decisions.numbers("holding_rate_per_year")[decision]
    return holding + price / problem.decisions.years[decision] if problem.capital else holding


def standing(problem: Problem, terms: Terms, plans: Records) -> Records:
    """What the choice between options goes by."""
    cost = plans.annual_cost + development(problem, terms) + problem.coupling.penalty[terms.option]
    stock_cost = plans.holding_cost + plans.downtime_cost
    return standings(
        cost, stock_cost, plans.service_level, unit_holding(problem, terms), plans.stock_level, plans.feasible
    )


def row_development(problem: Problem) -> Floats:
    """Development cost per option and stock point. A network's stands at its depot."""
    options = problem.options
    at_first_point = options.row_point == problem.decisions.first_point[options.decision[options.row_option]]
    return development(problem, terms_of(problem))[options.row_option] * at_first_point


def row_costs(problem: Problem, rows: Records) -> Floats:
    """The whole yearly cost per option and stock point."""
    return rows.annual_cost + row_development(problem)

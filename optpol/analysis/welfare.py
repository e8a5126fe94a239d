"""Welfare on a solved path."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from optpol.language.evaluation import Array, evaluate
from optpol.language.expressions import Expr, Symbol, square
from optpol.nlp.rows import change
from optpol.solvers.verification import Solution

# A symbol's value in each period of the horizon, then in the steady state after it.
Lookup = Callable[[Symbol], Array]


def welfare_of(
    solution: Solution, counted: int | None = None, lookup: Lookup | None = None
) -> float | None:
    """The criterion, net of change costs. One that stops at the horizon sums `counted` periods."""
    problem, lookup = solution.problem, lookup or lookup_on(solution)
    criterion, discount, horizon = problem.question.criterion, problem.discount, problem.horizon
    if criterion is None:
        return None
    if counted is None or not criterion.stops_at_horizon(discount):
        counted = horizon
    factors = discount ** np.arange(counted)

    def series(expr: Expr) -> Array:
        return np.broadcast_to(evaluate(expr, lookup), horizon + 1)

    total = 0.0
    if criterion.flow is not None:
        flow = series(criterion.flow)
        total += np.sum(factors * flow[:counted])
        if problem.has_tail:
            total += discount**horizon / (1 - discount) * flow[-1]
    if criterion.first is not None:
        total += series(criterion.first)[0]
    if criterion.last is not None:
        total += factors[-1] * series(criterion.last)[-2]
    for name, cost in problem.question.change_costs.items():
        total -= cost * np.sum(factors * series(square(change(name)))[:counted])
    return float(total)


def lookup_on(solution: Solution) -> Lookup:
    timeline = solution.timeline
    return cache(lambda symbol: np.append(timeline.of(symbol), timeline.final(symbol)))

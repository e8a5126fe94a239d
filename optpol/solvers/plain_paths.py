"""A script's equilibrium, from starting paths that are drawn between its two ends."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from optpol.language.evaluation import Array
from optpol.nlp.economy import Ending
from optpol.nlp.problem import Problem
from optpol.solvers import watch
from optpol.solvers.newton import newton

_MOST_ITERATIONS = 15


def from_plain_paths(problem: Problem) -> Array | None:
    """Of several equilibria, a script means the one that Newton's method finds from a flat path.

    Where the ends lie far apart, as in a model that grows, steady growth between them comes next.
    """
    economy, ending = problem.economy, Ending(problem.economy.steady)
    first, last = economy.history(np.array([-1]))[0], economy.terminal(ending)
    shares = np.linspace(0, 1, problem.horizon + 2)[1:-1, None]
    paths = [] if economy.setup and economy.setup.guided else [np.tile(last, (len(shares), 1))]
    growth = np.where(first * last > 0, last / first, 1.0)
    if (np.abs(np.log(growth)) > 2).any():
        paths.append(last * growth ** (shares - 1))
    for x in paths:
        with suppress(watch.Stalled):
            return newton(problem.program(ending), x, _MOST_ITERATIONS)
    return None

"""Newton steps on the current-value optimality conditions, with the active set kept up to date.

IPOPT's tolerance is in present value, so it stops while a heavily discounted tail is still wrong.
"""

from __future__ import annotations

import numpy as np

from optpol.language.evaluation import Array
from optpol.nlp.optimality import SOFTENING, Optimality
from optpol.nlp.program import Program
from optpol.nlp.scaled import Point
from optpol.nlp.scaling import extents
from optpol.solvers import watch
from optpol.solvers.linear import factorise, largest
from optpol.solvers.newton import damped_step, finished, outside_domain

_TOLERANCE = 1e-10
# Keeps the matrix regular where welfare is flat in an instrument.
_STIFFENING = 1e-11
_SOFTER = 1e-7


def polish(program: Program, point: Point) -> Point:
    """The optimum near `point`, to rounding error. Raises `Stalled`."""
    try:
        return _polish(program, point, SOFTENING)
    except watch.Stalled:
        if not program.layout.inequality.any():
            raise
    # A rate at its bound for long is a peg, whose exact Newton step explodes: let the bounds give.
    return _polish(program, point, _SOFTER)


def _polish(program: Program, point: Point, softening: float) -> Point:
    x, multipliers = point.x, point.multipliers
    previous = error = np.inf
    for _ in range(25):
        here = Optimality(program, x, multipliers)
        error = max(largest(here.stationarity), largest(here.complementarity))
        if finished(error, previous) or error == np.inf:
            break
        previous = error
        watch.checkpoint(x, "newton")
        moved = _step(here, softening)
        if moved is None:
            break
        x, multipliers = moved
    if error < _TOLERANCE and not outside_domain(program, x).any():
        return Point(x, np.where(here.active, multipliers, 0.0))
    raise watch.Stalled(x)


def _step(here: Optimality, softening: float) -> tuple[Array, Array] | None:
    program, active, size = here.program, here.active, here.x.size
    factors = factorise(here.matrix(_STIFFENING, softening=softening))
    if factors is None:
        return None

    def split(z: Array) -> tuple[Array, Array]:
        multipliers = np.zeros(len(active))
        multipliers[active] = z[size:]
        return z[:size].reshape(here.x.shape), multipliers

    def residuals(z: Array) -> Array:
        x, multipliers = split(z)
        gradient = program.stationarity(x, multipliers)[0] * here.sizes / here.worth
        return np.concatenate([gradient, (program.residuals(x) / here.row_sizes)[active]])

    extent = np.tile(extents(program, here.x), len(here.x))
    moved = damped_step(
        residuals,
        factors,
        np.concatenate([here.x.ravel(), here.multipliers[active]]),
        np.concatenate([here.sizes, here.worth / here.row_sizes[active]]),
        # Progress is judged on the path alone.
        np.concatenate([extent, np.full(np.count_nonzero(active), np.inf)]),
    )
    return None if moved is None else split(moved)

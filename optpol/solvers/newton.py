"""Damped Newton steps on a square stacked system."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from optpol.language.evaluation import Array
from optpol.nlp.program import Program
from optpol.nlp.scaling import extents, measured, scaled
from optpol.solvers import watch
from optpol.solvers.linear import factorise, largest

ROUNDING = 4e-15
GOOD_ENOUGH = 1e-11
DOMAIN_SLACK = 1e-9


def newton(program: Program, x: Array, most_iterations: int = 30) -> Array:
    """The solution near `x`, to rounding error and inside the domain. Raises `Stalled`."""
    previous = error = np.inf
    for _ in range(most_iterations):
        jacobian, rows, sizes = measured(program, x)
        weights = 1 / rows
        error = largest(program.residuals(x) * weights)
        if finished(error, previous):
            break
        previous = error
        watch.checkpoint(x, "newton")
        factors = factorise(scaled(jacobian, weights, sizes))
        if factors is None:
            break
        moved = _step(program, x, factors, weights, sizes)
        if moved is None:
            break
        x = moved.reshape(x.shape)
    if error < GOOD_ENOUGH and not outside_domain(program, x).any():
        return x
    raise watch.Stalled(x)


def _step(program: Program, x: Array, factors: Any, weights: Array, sizes: Array) -> Array | None:
    def residuals(z: Array) -> Array:
        return program.residuals(z.reshape(x.shape)) * weights

    return damped_step(residuals, factors, x.ravel(), sizes, np.tile(extents(program, x), len(x)))


def finished(error: float, previous: float) -> bool:
    """At rounding error: outright, just after a step, or because steps no longer help."""
    return (
        error < ROUNDING * (1 if previous == np.inf else 100) or previous / 4 < error < GOOD_ENOUGH
    )


def damped_step(
    residuals: Callable[[Array], Array], factors: Any, z: Array, sizes: Array, extent: Array
) -> Array | None:
    """`z` after the longest Newton step that shortens the next one (Deuflhard's test).

    Unlike a fall in the residuals, this test does not depend on how the equations are scaled.
    """

    def step_from(point: Array) -> tuple[Array, float]:
        step = -factors.solve(residuals(point)) * sizes
        return step, np.sum((step / extent) ** 2)

    step, length = step_from(z)
    for share in 0.5 ** np.arange(10):
        trial = z + share * step
        following, remaining = step_from(trial)
        if remaining < max(length, GOOD_ENOUGH**2):
            break
    else:
        return None
    # Close to the root, the same factorisation gives steps nearly as good as Newton's.
    while 0 < remaining < 1e-4 * length:
        trial, length = trial + following, remaining
        if length < GOOD_ENOUGH**2:
            break
        following, remaining = step_from(trial)
    return trial


def outside_domain(program: Program, x: Array) -> Array:
    slack = DOMAIN_SLACK * extents(program, x)
    return ~((x >= program.lower - slack) & (x <= program.upper + slack))

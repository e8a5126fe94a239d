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
    step = -factors.solve(residuals(z)) * sizes
    length = np.sum((step / extent) ** 2)
    for share in 0.5 ** np.arange(10):
        trial = z + share * step
        following = factors.solve(residuals(trial)) * sizes
        remaining = np.sum((following / extent) ** 2)
        if remaining < max(length, GOOD_ENOUGH**2):
            # Close to the root the next step is as good as Newton's, and already paid for.
            return trial - following if remaining < 1e-4 * length else trial
    return None


def outside_domain(program: Program, x: Array) -> Array:
    slack = DOMAIN_SLACK * extents(program, x)
    return ~((x >= program.lower - slack) & (x <= program.upper + slack))

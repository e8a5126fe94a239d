"""Walk from an easy problem to the real one, in steps that adapt."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from optpol.errors import OptpolError
from optpol.language.evaluation import Array
from optpol.nlp.economy import Ending
from optpol.nlp.problem import Problem
from optpol.solvers import watch
from optpol.solvers.first_path import first_path
from optpol.solvers.newton import newton
from optpol.solvers.steady import initial_economy

_SMALLEST_STEP = 1 / 500
_MOST_STEPS = 80
_STEP_ITERATIONS = 12


def walk(
    solve_at: Callable[[float, Array], Array], x: Array, what: str, step: float = 0.25
) -> Array:
    """Carry the solution `x` of problem 0 to that of problem 1. Raises `Stalled`."""
    done = 0.0
    for _ in range(_MOST_STEPS):
        share = min(done + step, 1.0)
        watch.announce(f"continuation, at {share:.0%} of {what}")
        try:
            x = solve_at(share, x)
        except watch.Stalled:
            step = (share - done) / 3
            if step < _SMALLEST_STEP:
                break
        else:
            if share == 1:
                return x
            done, step = share, 1.5 * step
    raise watch.Stalled(x, (f"{done:.0%} of {what}",))


def growing_shock(problem: Problem, ending: Ending) -> Array:
    """From the steady state, scale up the initial conditions and the supplied paths."""
    program = problem.program(ending)
    rest = program.grid[-1]

    def solve_at(share: float, x: Array) -> Array:
        grid = program.grid + (1 - share) * (rest - program.grid)
        return newton(replace(program, grid=grid), x, _STEP_ITERATIONS)

    return walk(solve_at, np.tile(problem.economy.steady, (problem.horizon, 1)), "the shock")


def growing_horizon(problem: Problem, ending: Ending) -> Array:
    def solve_at(share: float, x: Array) -> Array:
        horizon = math.ceil(share * problem.horizon)
        program = replace(problem, horizon=horizon).program(ending)
        return newton(program, first_path(program, ending.steady, x), _STEP_ITERATIONS)

    return walk(solve_at, np.empty((0, len(ending.steady))), "the horizon")


def changing_parameters(problem: Problem, ending: Ending) -> Array:
    """From the model's own parameter values to those that the user set."""
    spec, goal = problem.question.spec, problem.economy.parameters
    calibrated = {name: goal[name] for name in spec.targets}
    if not spec.replaced:
        raise watch.Stalled(ending.steady[None])

    def solve_at(share: float, x: Array | None) -> Array:
        try:
            origin = spec.values({**calibrated, **spec.replaced})
            mixed = {n: origin[n] + share * (goal[n] - origin[n]) for n in spec.replaced}
            economy = initial_economy(
                problem.question,
                problem.period,
                spec.values(calibrated | mixed),
                problem.economy.steady,
            )
            end = Ending(economy.steady)
            program = replace(problem, economy=economy).program(end)
        except OptpolError:
            raise watch.Stalled(ending.steady[None]) from None
        return newton(
            program, first_path(program, end.steady) if x is None else x, _STEP_ITERATIONS
        )

    x = walk(solve_at, solve_at(0, None), f"the change in {', '.join(spec.replaced)}")
    return newton(problem.program(ending), x)

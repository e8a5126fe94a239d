"""The end of the horizon: the steady state that a path leads to, and its prices.

That state depends on the path (through the final unit-root states), and the path on it, so the
two are solved for in turn until they agree.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from optpol.errors import InputError
from optpol.language.evaluation import Array
from optpol.language.structure import quoted
from optpol.nlp.economy import Ending
from optpol.nlp.problem import Problem
from optpol.nlp.scaled import Point
from optpol.solvers import watch
from optpol.solvers.dense import errors, magnitudes
from optpol.solvers.linear import largest
from optpol.solvers.roots import spare_stable_roots
from optpol.solvers.steady import among, come_to_rest, planners_rest

_MOST_ROUNDS = 30


def open_ends(problem: Problem) -> list[str]:
    """The variables that take their value after the horizon from the terminal steady state."""
    period, terminal = problem.period, problem.question.spec.terminal
    ahead = np.flatnonzero(period.unknown & (period.shift > 0))
    return list(dict.fromkeys(n for i in ahead if (n := period.slots[i].name) not in terminal))


def ending_after(problem: Problem, x: Array, multipliers: Array | None = None) -> Ending:
    """The steady state of the regime that goes on for ever, given the last states of `x`."""
    economy, static, spec = problem.economy, problem.final_static, problem.question.spec
    needed = open_ends(problem)
    essential = bool(needed) or problem.has_tail
    states, nothing = among(spec, spec.states), among(spec, ())
    start = np.clip(x[-1], economy.lower, economy.upper)
    if problem.priced:
        known = np.zeros(len(static.in_force)) if multipliers is None else multipliers
        rest = planners_rest(static, start, known[static.in_force], nothing, states, economy)
    else:
        rest = come_to_rest(
            static.equilibrium, start, nothing, [states], economy.lower, economy.upper, essential
        )
    if not rest.found and not essential:
        return Ending(start, exists=False)
    if not rest.found:
        raise watch.Stalled(
            x,
            ending=f"no steady state of the {'planner' if problem.priced else 'rules'} was found "
            "to end the horizon on. State `terminal` values, and give the welfare criterion a "
            "`last` term if it is to stop there.",
        )
    loose = [name for name in needed if rest.loose[list(spec.variables).index(name)]]
    if loose:
        raise InputError(
            f"nothing determines {quoted(loose)} after the horizon. If it is a state, give its "
            "first value in `initial`; if it looks ahead, its last in `terminal`."
        )
    if not problem.priced:
        return Ending(rest.z)
    prices = np.zeros(len(static.in_force))
    prices[static.in_force] = rest.z[len(start) :]
    return Ending(rest.z[: len(start)], prices)


def rules_resume(problem: Problem, ending: Ending) -> bool:
    """Whether the rules carry on where a plan leaves off, as its welfare assumes."""
    if any(name not in problem.question.spec.rules for name in problem.question.instruments):
        return False
    static = replace(problem, planning=False).final_static
    return not problem.priced or largest(errors(static.equilibrium, ending.steady)) < 1e-8


def unstable(problem: Problem, ending: Ending) -> bool:
    """Whether a small disturbance would grow after the horizon: no herd immunity."""
    resumes = rules_resume(problem, ending) and not problem.dormant
    return resumes and spare_stable_roots(problem, ending.steady) < 0


def settle(
    problem: Problem, ending: Ending, point: Point, resolve: Callable[[Ending, Point], Point]
) -> tuple[Ending, Point]:
    """From a `point` that solves the problem with `ending`, a pair that agree with each other."""
    tried: list[Array] = []
    gaps: list[Array] = []
    sane = problem.priced and not unstable(problem, ending)
    for _ in range(_MOST_ROUNDS):
        following = ending_after(problem, point.x, _last_multipliers(problem, ending, point))
        if not (open_ends(problem) or problem.priced):
            return following, point
        if sane and unstable(problem, following):
            # There the price of an outbreak has the wrong sign: keep the last prices that are sane.
            following = Ending(following.steady, ending.prices)
        before, after = _flat(ending), _flat(following)
        gap = (after - before) / magnitudes(before if not tried else tried[0])
        if largest(gap) < 1e-11 or (gaps and largest(gaps[-1]) / 2 < largest(gap) < 1e-9):
            return following, point
        tried.append(after)
        gaps.append(gap)
        z, width = _extrapolated(tried[-5:], gaps[-5:]), len(ending.steady)
        ending = Ending(z[:width], z[width:] if problem.priced else None)
        point = resolve(ending, point)
    raise watch.Stalled(
        point.x,
        ending="the path and the steady state after it do not come to agree. Lengthen the "
        "horizon, or state `terminal` values.",
    )


def _last_multipliers(problem: Problem, ending: Ending, point: Point) -> Array | None:
    if not problem.priced:
        return None
    return problem.program(ending).layout.tabled(point.multipliers)[problem.horizon - 1]


def _flat(ending: Ending) -> Array:
    return (
        ending.steady if ending.prices is None else np.concatenate([ending.steady, ending.prices])
    )


def _extrapolated(values: list[Array], gaps: list[Array]) -> Array:
    """Anderson's acceleration: plain iteration diverges where a final asset earns interest."""
    if len(values) == 1:
        return values[0]
    weights = np.linalg.lstsq(np.diff(gaps, axis=0).T, gaps[-1], rcond=1e-10)[0]
    return values[-1] - weights @ np.diff(values, axis=0)

"""Steady states: the one a model starts from, and the one a path ends on.

An epidemic's steady states form a continuum. The states that the equations leave free (the unit
roots) are pinned: at their initial values before the path, at their last values after it.
"""

from __future__ import annotations

from collections.abc import Container, Iterator
from dataclasses import dataclass, replace

import numpy as np

from optpol.errors import InputError, SolveError
from optpol.language.evaluation import Array
from optpol.language.expressions import Expr, symbols
from optpol.language.question import Question
from optpol.language.spec import Spec, finite, in_order_of_use
from optpol.language.structure import quoted
from optpol.nlp.economy import FOR_EVER, Economy
from optpol.nlp.period import Period
from optpol.nlp.problem import Problem
from optpol.nlp.static import Static
from optpol.solvers import dense
from optpol.solvers.linear import largest


@dataclass(frozen=True)
class Rest:
    """A candidate steady state. `loose` marks the unknowns that nothing determines."""

    z: Array
    errors: Array
    loose: Array

    @property
    def found(self) -> bool:
        return largest(self.errors) < dense.TOLERANCE


def come_to_rest(
    system: dense.System,
    start: Array,
    given: Array,
    anchors: list[Array],
    lower: Array,
    upper: Array,
    thorough: bool = True,
) -> Rest:
    """The root near `start`. Free directions keep the `anchors` (masks, by priority) at `start`."""
    movable = ~given
    z = _root(system, start, movable, lower, upper, thorough)
    if largest(dense.errors(system, z)) < dense.TOLERANCE:
        for candidates in anchors:
            pins = dense.best_pins(dense.null_space(system, z, movable), candidates & movable)
            if pins.any():
                movable = movable & ~pins
                z = _root(system, np.where(pins, start, z), movable, lower, upper, thorough)
    loose = np.abs(dense.null_space(system, z, movable)).max(axis=1, initial=0) > 1e-7
    return Rest(z, dense.errors(system, z), loose)


def _root(
    system: dense.System, start: Array, movable: Array, lower: Array, upper: Array, thorough: bool
) -> Array:
    best = start
    for method in (dense.gauss_newton, dense.trust_region):
        for guess in _guesses(start, movable, lower, upper):
            z = method(system, guess, movable, lower, upper)
            error = largest(dense.errors(system, z))
            # k = 0 solves k = s*k^alpha, but no one means it. Its infinite slope gives it away.
            ruin = not np.isfinite(system(np.where(np.abs(z) < 1e-9, 0, z))[1][:, movable]).all()
            if error < dense.TOLERANCE and not (ruin and thorough):
                # A zero should read as one, not as 1e-20.
                clean = np.where(movable & (np.abs(z) < 1e-15), 0.0, z)
                return clean if largest(dense.errors(system, clean)) < dense.TOLERANCE else z
            if error < largest(dense.errors(system, best)):
                best = z
            if not thorough:
                return best
    return best


def _guesses(start: Array, movable: Array, lower: Array, upper: Array) -> Iterator[Array]:
    yield start
    yield np.where(movable, _plain_guess(lower, upper), start)
    random = np.random.default_rng(0)
    for spread in (0.3, 1.0, 1.0, 2.0, 2.0, 3.0) if movable.any() else ():
        trial = np.where(start == 0, 0.1, start) * random.lognormal(0, spread, len(start))
        yield np.where(movable & (trial > lower) & (trial < upper), trial, start)


def _plain_guess(lower: Array, upper: Array) -> Array:
    """1, or else something inside the domain."""
    inside = np.where(np.isfinite(lower), lower + 1, upper - 1)
    inside = np.where(np.isfinite(upper - lower), (lower + upper) / 2, inside)
    return np.where((lower < 1) & (upper > 1), 1.0, inside)


def planners_rest(
    static: Static, x: Array, inherited: Array, given: Array, states: Array, economy: Economy
) -> Rest:
    """The steady state of a timeless planner, as the unknowns followed by their multipliers.

    The multiplier of a lifetime utility has a unit root, and keeps its `inherited` value. Left
    free, it drifts to where it cancels the objective and every policy looks optimal.
    """
    free, lower, upper = static.regime.free[0], economy.lower, economy.upper
    at_rest = come_to_rest(static.equilibrium, x, given | free, [states], lower, upper, False)
    x, count = at_rest.z if at_rest.found else x, len(inherited)
    equal = static.regime.equal[0][static.in_force]

    def adjoint(multipliers: Array) -> tuple[Array, Array, Array]:
        residuals, jacobian, sizes = static.planner(np.concatenate([x, multipliers * equal]))
        rows = count + np.flatnonzero(~free)
        return residuals[rows], jacobian[rows, len(x) :], sizes[rows]

    promises = static.period.looks_ahead[static.in_force] & equal
    pins = dense.best_pins(dense.null_space(adjoint, np.zeros(count), equal), promises)
    unbounded, nothing = np.full(count, np.inf), np.zeros(count, bool)
    multipliers = dense.gauss_newton(adjoint, inherited, equal & ~pins, -unbounded, unbounded)
    for held in (pins, nothing) if pins.any() else (nothing,):
        rest = come_to_rest(
            static.planner,
            np.concatenate([x, multipliers]),
            np.concatenate([given, held]),
            [np.concatenate([states, nothing]), np.concatenate([np.zeros_like(states), promises])],
            np.concatenate([lower, -unbounded]),
            np.concatenate([upper, unbounded]),
        )
        if rest.found:
            break
    return rest


def initial_economy(
    question: Question, period: Period, parameters: dict[str, float], near: Array | None = None
) -> Economy:
    """The economy at these parameters, with the steady state of its rules."""
    spec = question.spec
    blank = Economy(spec, parameters, np.zeros(len(spec.variables)))
    start, given, anchored = starting_point(blank, near)
    economy = replace(blank, steady=start)
    # An instrument without a rule rests where its planner would put it.
    unruled = tuple(name for name in spec.controls if name not in spec.rules)
    resting = replace(question, paths={}, windows={}, instruments=unruled)
    problem = Problem(resting, period, economy, 1, planning=True)
    regime = problem.regime(np.array([FOR_EVER]), planning=True)
    regime.unequal[:] &= bool(unruled)
    data = problem.resting_line()[len(start) :]
    static = Static(period, problem.parameters, data, regime, None, problem.discount)
    rest = come_to_rest(static.equilibrium, start, given, [anchored], blank.lower, blank.upper)
    if problem.has_tail and (among(spec, unruled) & ~given).any():
        for x in (rest.z, start):
            best = planners_rest(
                static, x, np.zeros(static.in_force.sum()), given, anchored, economy
            )
            if best.found:
                rest = Rest(best.z[: len(x)], best.errors, best.loose[: len(x)])
                break
    _check(question, static, rest, given)
    return replace(blank, steady=rest.z if rest.found else start)


def among(spec: Spec, names: Container[str]) -> Array:
    return np.array([name in names for name in spec.variables])


def starting_point(blank: Economy, near: Array | None) -> tuple[Array, Array, Array]:
    """Where to start, which values the model states, and which states have an initial value."""
    spec, lower, upper = blank.spec, blank.lower, blank.upper
    start = _plain_guess(lower, upper) if near is None else near
    inherited: dict[str, Expr | None] = {
        symbol.name: expr
        for symbol, expr in sorted(spec.initial.items(), key=lambda item: item[0].shift)
        if not any(s.steady for s in symbols(expr))
    }
    start = blank.each(inherited, start, "initial value")
    anchored = among(spec, inherited)
    if near is None:
        start = blank.each({n: v.guess for n, v in spec.variables.items()}, start, "guess")
    values = {**blank.parameters, **blank.resting}
    for name in in_order_of_use(spec.steady_state, "stated steady states"):
        values[name] = finite(spec.steady_state[name], values, f"the steady state of '{name}'")
    given = among(spec, spec.steady_state)
    stated = np.array([values.get(name, 0.0) for name in spec.variables])
    return np.where(given, stated, np.clip(start, lower, upper)), given, anchored


def _check(question: Question, static: Static, rest: Rest, given: Array) -> None:
    """A model may do without a steady state, or a unique one, as long as nothing refers to it."""
    spec, needed = question.spec, _needed(question, static.period)
    if rest.found:
        loose = [name for name in needed if rest.loose[among(spec, [name])][0]]
        if loose:
            raise InputError(
                f"the steady state does not determine {quoted(loose)}, yet the model needs that "
                "value. Give a state its value in `initial`, or state it in `steady_state`."
            )
        return
    if not needed and not given.any():
        return
    worst = int(np.argmax(np.nan_to_num(rest.errors, nan=np.inf)))
    label = static.period.rows[np.flatnonzero(static.regime.equal[0])[worst]].label
    error = rest.errors[worst]
    fault = f"'{label}' is off by {error:.1e} of its terms"
    if not np.isfinite(error):
        fault = f"'{label}' is undefined (NaN) at every point tried"
    raise SolveError(
        f"no steady state found: {fault}. Check that equation and the parameters"
        + (", and the values stated in `steady_state`." if given.any() else "")
        + ("" if given.any() else ", or say where to look with Var(guess=...) or `steady_state`.")
    )


def _needed(question: Question, period: Period) -> list[str]:
    """The variables whose initial steady state enters the answer."""
    spec = question.spec
    others = [
        *spec.initial.values(),
        *(expr for expr in spec.terminal.values() if expr),
        *(expr for expr, _ in (*spec.outputs.values(), *spec.statistics.values())),
    ]
    names = {s.name for s in (*period.slots, *symbols(*others)) if s.steady}
    unheld = [row.expr for row in period.rows if row.kind != "hold"]
    names |= {
        s.name
        for s in symbols(*unheld)
        for shift in range(s.shift, int(s.name in spec.predetermined))
        if not s.steady and replace(s, shift=shift) not in spec.initial
    }
    return [name for name in spec.variables if name in names]

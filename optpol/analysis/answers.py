"""Answer a question from start to finish: calibrate, solve, check the horizon, record."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from numbers import Real

import numpy as np

from optpol.analysis.horizon import settled_run
from optpol.analysis.record import record
from optpol.analysis.replay import ending_warnings, replay
from optpol.analysis.run import Run, Table, counted
from optpol.analysis.welfare import welfare_of
from optpol.errors import InputError
from optpol.language.evaluation import Array
from optpol.language.question import Question, read_horizon
from optpol.language.structure import quoted
from optpol.nlp.problem import Problem, period_of
from optpol.solvers import watch
from optpol.solvers.calibration import calibrated_economy
from optpol.solvers.diagnosis import out_of_time
from optpol.solvers.equilibrium import solve_equilibrium
from optpol.solvers.planner import other_optima, solve_plan, unruled_start
from optpol.solvers.roots import with_dormant
from optpol.solvers.verification import Solution


def answer(
    question: Question,
    horizon: object = None,
    guess: Table | None = None,
    starts: int = 1,
    time_limit: float | None = None,
) -> Run:
    """The plan if the question has instruments, else the equilibrium."""
    began, automatic = time.perf_counter(), isinstance(horizon, str) and horizon == "auto"
    periods = read_horizon(question.spec, None if automatic else horizon)
    with supervised(time_limit) as progress:
        problem = problem_of(question, periods)
        if automatic:
            run = settled_run(problem, lambda longer: run_of(longer, guess, starts))
        else:
            run = run_of(problem, guess, starts)
    return replace(
        run,
        solve_seconds=time.perf_counter() - began,
        iterations=progress.iterations.total(),
        checks={**run.checks, "ipopt_iterations": progress.iterations["ipopt"]},
    )


@contextmanager
def supervised(time_limit: float | None) -> Iterator[watch.Watch]:
    if time_limit is not None and not (isinstance(time_limit, Real) and time_limit > 0):
        raise InputError(f"the time limit is {time_limit!r}. Give a number of seconds above 0.")
    # Undefined values are found and explained by the checks, not announced by NumPy.
    with watch.watching(time_limit) as progress, np.errstate(all="ignore"):
        try:
            yield progress
        except watch.OutOfTime:
            raise out_of_time() from None


def calibrated_parameters(question: Question) -> dict[str, float]:
    with supervised(None):
        return dict(problem_of(question, 1).economy.parameters)


def problem_of(question: Question, horizon: int) -> Problem:
    period = period_of(question)
    economy = calibrated_economy(question, period)
    return Problem(question, period, economy, horizon, planning=bool(question.instruments))


def run_of(problem: Problem, guess: Table | None = None, starts: int = 1) -> Run:
    problem = with_dormant(problem)
    start = None if guess is None else _as_path(problem, guess)
    if problem.planning:
        return _plan(problem, start, starts)
    if unset := unset_instruments(problem):
        raise InputError(
            f"nothing sets the instrument {quoted(unset)}, so there is no equilibrium to solve "
            "for. Give it a rule or a path for every period, or ask for a plan."
        )
    equilibrium = _equilibrium(problem, start)
    return record(equilibrium, ending_warnings(equilibrium))


def _equilibrium(problem: Problem, guess: Array | None) -> Solution:
    length = counted(problem.horizon, problem.question.spec.time_unit)
    watch.announce(f"solving the equilibrium over {length}")
    return solve_equilibrium(replace(problem, planning=False), guess)


def _plan(problem: Problem, guess: Array | None, starts: int) -> Run:
    _check_windows(problem)
    baseline = None if unset_instruments(problem) else _equilibrium(problem, None)
    start = unruled_start(problem) if baseline is None else baseline.point.x
    optima = [solve_plan(problem, start, guess)]
    optima += other_optima(problem, optima[0], start, starts - 1)
    welfares = np.array([welfare_of(optimum) for optimum in optima])
    best = optima[int(np.argmax(welfares))]
    before = record(baseline, ending_warnings(baseline)) if baseline else None
    run = record(best, [*ending_warnings(best), *_optimum_warnings(best, welfares)])
    again = replay(best, None if before is None else float(welfares.max() - before.welfare))
    if starts > 1:
        reached = np.count_nonzero(np.isclose(welfares, welfares.max(), rtol=1e-9, atol=1e-9))
        run.notes.append(f"{reached} of {starts} starts reached this optimum.")
    return replace(
        run,
        welfare_replayed=again.welfare,
        replay_horizon=again.horizon,
        warnings=[again.warning, *run.warnings] if again.warning else run.warnings,
        baseline=before,
    )


def _optimum_warnings(best: Solution, welfares: Array) -> list[str]:
    warnings = []
    lower = welfares[~np.isclose(welfares, welfares.max(), rtol=1e-9, atol=1e-9)]
    if len(lower):
        warnings.append(
            f"There is more than one local optimum: this is the best found, and the next has "
            f"welfare {lower.max():.10g}. More starts may find a better one."
        )
    if best.checks["curvature"] == "flat":
        warnings.append(
            "Welfare is flat in some direction at this optimum, so other paths of the instruments "
            "do as well. A cost of changing them would pick one."
        )
    return warnings


def unset_instruments(problem: Problem) -> list[str]:
    """Those that neither a rule nor a path sets in every period."""
    question, dates = problem.question, np.arange(problem.horizon)
    return [
        name
        for name in question.spec.controls
        if name not in question.spec.rules
        and np.isnan(problem.economy.supplied(name, question.paths, dates)).any()
    ]


def _check_windows(problem: Problem) -> None:
    question, free = problem.question, problem.in_force.free
    for name in unset_instruments(problem):
        if not free[:, problem.period.unknowns.index(name)].all():
            raise InputError(
                f"'{name}' has no rule to follow where the planner does not set it. Give it a "
                "rule or a path, or let the planner set it throughout."
            )
    for name, span in question.windows.items():
        if not free[:, problem.period.unknowns.index(name)].any():
            raise InputError(
                f"the window of '{name}', {span}, starts after the horizon of "
                f"{counted(problem.horizon, question.spec.time_unit)}. Move it, or lengthen that."
            )


def _as_path(problem: Problem, guess: Table) -> Array:
    """A stored run's paths in the program's dating, cut to the horizon."""
    spec = problem.question.spec
    if missing := [name for name in spec.variables if name not in guess]:
        raise InputError(f"the guess has no path for {quoted(missing)}. Give a run of this model.")
    columns = [
        np.append(guess[name][1:], guess[name][-1]) if name in spec.predetermined else guess[name]
        for name in spec.variables
    ]
    return np.column_stack(columns)[: problem.horizon]

"""`horizon="auto"`: double the horizon until the reported numbers settle."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from optpol.analysis.run import Run, counted
from optpol.errors import InputError
from optpol.language.question import longest_horizon
from optpol.nlp.problem import Problem

_MOST_DOUBLINGS = 6
_WELFARE = 1e-8
_OTHERS = 1e-4


def settled_run(problem: Problem, run_of: Callable[[Problem], Run]) -> Run:
    """The first run that agrees with the one of half its length."""
    spec, criterion = problem.question.spec, problem.question.criterion
    finite = criterion is not None and criterion.stops_at_horizon(problem.discount)
    if finite and problem.planning:
        raise InputError(
            "the welfare criterion stops at the horizon, so each horizon is a different problem "
            "and 'auto' has nothing to settle on. Give a number of periods."
        )
    # A sum or a mean over the horizon need not have a limit.
    watched = [name for name, (_, s) in spec.statistics.items() if s.of not in ("sum", "mean")]
    run, moving = run_of(problem), "the horizon is at its limit"
    for _ in range(_MOST_DOUBLINGS):
        if 2 * run.horizon > longest_horizon(spec):
            break
        shorter, run = run, run_of(replace(problem, horizon=2 * run.horizon))
        moving = _still_moving(shorter, run, watched, finite)
        if not moving:
            note = f"The horizon settled at {counted(run.horizon, spec.time_unit)}."
            return replace(run, notes=[*run.notes, note])
    warning = f"The horizon has not settled at {counted(run.horizon, spec.time_unit)}: {moving}."
    return replace(run, warnings=[warning, *run.warnings])


def _still_moving(shorter: Run, longer: Run, statistics: list[str], finite: bool) -> str:
    before, after = shorter.welfare or 0, longer.welfare or 0
    if not finite and abs(after - before) > _WELFARE * abs(after) + 1e-14:
        return f"welfare moved from {before:.10g} to {after:.10g}"
    for name in statistics:
        before, after = shorter.statistics[name] or 0, longer.statistics[name] or 0
        if abs(after - before) > _OTHERS * abs(after) + 1e-9:
            return f"'{name}' moved from {before:.6g} to {after:.6g}"
    half = (shorter.horizon + 1) // 2
    for name, path in longer.paths.items():
        moved = np.abs(path[:half] - shorter.paths[name][:half]).max()
        if moved > _OTHERS * np.abs(path).max() + 1e-12:
            return f"the path of '{name}' moved by {moved:.3g}"
    return ""
